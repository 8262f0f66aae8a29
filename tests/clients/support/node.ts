// Starts a development node on a free port, and stops it when the test file ends.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { after } from 'node:test';

import '@polkadot/api-augment';
import { ApiPromise, WsProvider } from '@polkadot/api';

import { setting } from './settings.ts';

export interface Node {
  api: ApiPromise;
  provider: WsProvider;
  port: number;
  /** Waits until the node next logs this. */
  logged: (line: RegExp) => Promise<void>;
}

const ISOLATION = ['--rpc-port=0', '--no-prometheus', '--listen-addr=/ip4/127.0.0.1/tcp/0', '--no-mdns'];

export async function startNode(...flags: string[]): Promise<Node> {
  const child = spawn(setting('MORTISE_BIN'), ['--dev', '--tmp', ...ISOLATION, ...flags], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  // The test runner ends a file that takes too long with a signal, and no hook runs then.
  process.once('SIGTERM', () => process.exit(1));
  process.once('exit', () => child.kill());

  let log = '';
  let stopping = false;
  const port = await new Promise<number>((resolve, reject) => {
    child.once('error', reject);
    child.once('close', (code, signal) => {
      if (!stopping) throw new Error(`the node stopped (${code ?? signal}):\n${log}`);
    });
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      log = (log + text).slice(-20_000);
      const found = /ws:\/\/[\d.]+:(\d+)\D/.exec(log);
      if (found) resolve(Number(found[1]));
    });
  });

  const provider = new WsProvider(`ws://127.0.0.1:${port}`);
  const api = await ApiPromise.create({ provider, throwOnConnect: true });
  after(async () => {
    stopping = true;
    await api.disconnect();
    child.kill();
    await once(child, 'close');
  });
  const logged = (line: RegExp) =>
    new Promise<void>((resolve) => {
      let since = '';
      child.stderr.on('data', (text: string) => line.test((since += text)) && resolve());
    });
  return { api, provider, port, logged };
}
