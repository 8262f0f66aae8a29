// A local EVM with EIP-2537, which mines each transaction at once.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

import { JsonRpcProvider } from 'ethers';

import { CHAIN_ID } from './chain.ts';
import type { Ethereum } from './chain.ts';

const PACKAGE = `@foundry-rs/anvil-${process.platform}-${process.arch === 'x64' ? 'amd64' : process.arch}`;
const PROGRAM = fileURLToPath(new URL(`../node_modules/${PACKAGE}/bin/anvil`, import.meta.url));

export async function startAnvil(...flags: string[]): Promise<Ethereum> {
  const words = ['--host=127.0.0.1', '--port=0', `--chain-id=${CHAIN_ID}`, '--hardfork=osaka', ...flags];
  const child = spawn(PROGRAM, words, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  process.once('exit', () => child.kill('SIGKILL'));
  const url = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      if (line.startsWith('Listening on ')) resolve(line.replace('Listening on ', 'http://'));
    });
    closed.then(() => reject(new Error('anvil stopped')), reject);
  });
  const options = { staticNetwork: true, batchMaxCount: 1, cacheTimeout: -1, pollingInterval: 20 };
  const provider = new JsonRpcProvider(url, CHAIN_ID, options);
  const stop = async (): Promise<void> => {
    provider.destroy();
    child.kill('SIGKILL');
    await closed;
  };
  return { url, provider, signer: await provider.getSigner(0), stop };
}
