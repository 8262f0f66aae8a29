// Opens a bridge on a development chain, with the calls that docs/bridge.md describes.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

import { CHAIN_ID, DEVELOPER, EPOCH } from './chain.ts';

export const ETHER = `0x${'00'.repeat(20)}`;

/** Runs the binary against one node, and answers what it printed. */
export type Mortise = (...words: string[]) => Promise<string>;

export const commandOn =
  (binary: string, url: string): Mortise =>
  async (...words) =>
    (await promisify(execFile)(binary, [...words, '--url', url])).stdout;

export async function sudo(mortise: Mortise, module: string, call: string, ...values: unknown[]): Promise<void> {
  const words = values.map((value) => (typeof value === 'object' ? JSON.stringify(value) : (value as string)));
  await mortise('tx', module, call, ...words.map(String), '--sudo', '--suri=//Alice');
}

export const vaultAt = (address: string): object => ({ chain_id: CHAIN_ID, address });

/** Starts the light client from the hash of the chain's first block, and adds the vault. */
export async function openBridge(mortise: Mortise, hash: string, vault: string): Promise<void> {
  const checkpoint = { block: { number: 0, hash }, timestamp: 0, step: 0, validators: [DEVELOPER.address] };
  await sudo(mortise, 'EthereumPoa', 'start', { Clique: { period_seconds: 1, epoch: EPOCH } }, checkpoint);
  await sudo(mortise, 'Exchange', 'set_vault', vaultAt(vault), { client: 'EthereumPoa', created_in: 0, confirmations: 0, paused: false });
}

/** Creates an asset, and pays the token's locks in it. */
export async function listToken(mortise: Mortise, vault: string, token: string, asset: number, symbol: string): Promise<void> {
  await sudo(mortise, 'Assets', 'create', asset, symbol, 18, 1);
  const cap = (10n ** 24n).toString();
  const listing = { currency: { Asset: asset }, decimals_there: 18, decimals_here: 18, cap, period: 14_400 };
  await sudo(mortise, 'Exchange', 'set_listing', vaultAt(vault), token, listing);
}
