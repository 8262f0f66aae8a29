// Serves anvil's blocks as a Clique chain with one signer. No Clique client has EIP-2537, and a round
// trip needs both. The receipts and their roots are anvil's own.

import { ZeroAddress, ZeroHash, concat, encodeRlp, keccak256, toBeArray, toQuantity } from 'ethers';
import type { JsonRpcProvider } from 'ethers';

import { startProxy } from '../support/proxy.ts';
import { DEVELOPER } from './chain.ts';
import type { Ethereum } from './chain.ts';

type Block = Record<string, string>;

const FIELDS = `parentHash sha3Uncles miner stateRoot transactionsRoot receiptsRoot logsBloom #difficulty #number
  #gasLimit #gasUsed #timestamp extraData mixHash nonce #baseFeePerGas`.split(/\s+/);

const hashOf = (header: Block): string =>
  keccak256(encodeRlp(FIELDS.map((name) => (name[0] === '#' ? toBeArray(header[name.slice(1)]) : header[name]))));

async function seal(provider: JsonRpcProvider, number: number, parentHash: string): Promise<Block> {
  const real = (await provider.send('eth_getBlockByNumber', [toQuantity(number), false])) as Block;
  const kept = Object.fromEntries([...FIELDS, 'transactions'].map((name) => [name.replace('#', ''), real[name.replace('#', '')]]));
  const changes = { parentHash, miner: ZeroAddress, difficulty: '0x2', extraData: ZeroHash, mixHash: ZeroHash, nonce: `0x${'00'.repeat(8)}` };
  // A second apart, whenever anvil mined them.
  const header = { ...kept, ...changes, timestamp: toQuantity(number) };
  const { r, s, yParity } = DEVELOPER.signingKey.sign(hashOf(header));
  header.extraData = concat([ZeroHash, r, s, Uint8Array.of(yParity)]);
  return { ...header, hash: hashOf(header) };
}

/** The URL of the sealed chain, and the hash of its first block. */
export async function startSealer({ url, provider }: Ethereum): Promise<{ url: string; genesis: string }> {
  const sealed = [seal(provider, 0, ZeroHash)];
  const block = (number: number): Promise<Block> => {
    for (let next = sealed.length; next <= number; next++) sealed.push(sealed[next - 1].then(({ hash }) => seal(provider, next, hash)));
    return sealed[number];
  };
  const change = (method: string, result: unknown): unknown =>
    method === 'eth_getBlockByNumber' && result ? block(Number((result as Block).number)) : result;
  return { url: await startProxy(url, change), genesis: (await block(0)).hash };
}
