// Plain JSON-RPC over a WebSocket, for tests of what is on the wire and in which order.

import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { after } from 'node:test';

import { WebSocket } from 'ws';

/** The fields that tests read, of any notification. */
export interface Event {
  event: string;
  operationId?: string;
  error?: string;
  [field: string]: unknown;
}

interface Message {
  id?: number;
  result?: unknown;
  error?: { code: number; message: string };
  params?: { subscription: string; result?: Event; error?: string };
}

export class Socket {
  /** Everything received, in order. */
  readonly messages: Message[] = [];
  private readonly arrivals = new EventEmitter().setMaxListeners(0);
  private nextId = 0;

  private constructor(readonly ws: WebSocket) {
    ws.on('message', (data: Buffer) => {
      this.messages.push(JSON.parse(data.toString()) as Message);
      this.arrivals.emit('message');
    });
  }

  /** It is closed when the test that opened it ends. */
  static async open(port: number): Promise<Socket> {
    const ws = new WebSocket(`ws://127.0.0.1:${port}`);
    after(() => ws.terminate());
    await once(ws, 'open');
    return new Socket(ws);
  }

  /** Waits until what has been received gives `find` an answer. */
  async until<T>(find: () => T | undefined | false): Promise<T> {
    for (;;) {
      const found = find();
      if (found) return found;
      await once(this.arrivals, 'message');
    }
  }

  /** A method's result. An error is thrown with its `code`. */
  async call<T = string>(method: string, params: unknown[] | object = []): Promise<T> {
    const id = this.nextId++;
    this.ws.send(JSON.stringify({ jsonrpc: '2.0', id, method, params }));
    const { result, error } = await this.until(() => this.messages.find((it) => it.id === id));
    if (error) throw Object.assign(new Error(error.message), error);
    return result as T;
  }

  /** The notifications of a subscription so far. */
  events(subscription: string): Event[] {
    return this.messages.flatMap(({ params }) =>
      params?.subscription === subscription && params.result ? [params.result] : [],
    );
  }

  /** Subscribes, and gives the events up to the one whose name matches `last`. */
  async stream(method: string, params: unknown[] | object, last: RegExp): Promise<Event[]> {
    const id = await this.call(method, params);
    await this.until(() => this.events(id).some(({ event }) => last.test(event)));
    assert.match(this.events(id).at(-1)?.event ?? '', last);
    return this.events(id);
  }
}
