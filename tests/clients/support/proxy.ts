// An HTTP proxy on loopback, through which a test changes what a JSON-RPC server answers.

import { once } from 'node:events';
import { createServer } from 'node:http';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';

/** Gives the result to serve, from the one that the server gave. What it throws is served as an error. */
export type Change = (method: string, result: unknown, params: unknown[]) => unknown;

export async function startProxy(target: string, change: Change): Promise<string> {
  async function pass(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const body = request.method === 'POST' ? await text(request) : undefined;
    const answer = await fetch(target + request.url, { method: request.method, headers: { 'Content-Type': 'application/json' }, body });
    response.writeHead(answer.status, [...answer.headers].filter(([name]) => /^content-(type|security)/.test(name)));
    if (body === undefined) return void response.end(Buffer.from(await answer.arrayBuffer()));
    const json = (await answer.json()) as { result?: unknown };
    const { id, method, params } = JSON.parse(body) as { id: unknown; method: string; params: unknown[] };
    try {
      if ('result' in json) json.result = await change(method, json.result, params);
      response.end(JSON.stringify(json));
    } catch (error) {
      response.end(JSON.stringify({ jsonrpc: '2.0', id, error: { code: -32000, message: (error as Error).message } }));
    }
  }
  const server = createServer((request, response) => void pass(request, response).catch(() => response.destroy()));
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
