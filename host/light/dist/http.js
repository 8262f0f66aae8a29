// The usual way to reach a node.
const TIMEOUT_MILLIS = 30_000;
const MAX_ANSWER_BYTES = 48 << 20;
/** JSON-RPC over HTTP. */
export const overHttp = (url) => async (method, params) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const headers = { 'Content-Type': 'application/json' };
    const response = await fetch(url, { method: 'POST', headers, body, signal: AbortSignal.timeout(TIMEOUT_MILLIS) });
    if (!response.ok)
        throw new Error(`the node answered ${method} with status ${response.status}`);
    let bytes = 0;
    const limited = new TransformStream({
        transform(chunk, next) {
            if ((bytes += chunk.length) > MAX_ANSWER_BYTES)
                throw new Error(`the answer to ${method} is too long`);
            next.enqueue(chunk);
        },
    });
    const answer = (await new Response(response.body?.pipeThrough(limited)).json());
    if (answer.error)
        throw new Error(`the node refused ${method}: ${answer.error.message}`);
    return answer.result;
};
