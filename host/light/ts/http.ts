// The usual way to reach a node.

/** Makes a JSON-RPC request, and gives its result. */
export type Rpc = (method: string, params: unknown[]) => Promise<unknown>;

const TIMEOUT_MILLIS = 30_000;
const MAX_ANSWER_BYTES = 48 << 20;

/** JSON-RPC over HTTP. */
export const overHttp =
  (url: string): Rpc =>
  async (method, params) => {
    const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method, params });
    const headers = { 'Content-Type': 'application/json' };
    const response = await fetch(url, { method: 'POST', headers, body, signal: AbortSignal.timeout(TIMEOUT_MILLIS) });
    if (!response.ok) throw new Error(`the node answered ${method} with status ${response.status}`);
    let bytes = 0;
    const limited = new TransformStream<Uint8Array, Uint8Array>({
      transform(chunk, next): void {
        if ((bytes += chunk.length) > MAX_ANSWER_BYTES) throw new Error(`the answer to ${method} is too long`);
        next.enqueue(chunk);
      },
    });
    const answer = (await new Response(response.body?.pipeThrough(limited)).json()) as { result?: unknown; error?: { message?: string } };
    if (answer.error) throw new Error(`the node refused ${method}: ${answer.error.message}`);
    return answer.result;
  };
