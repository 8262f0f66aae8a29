// A light client for a Mortise chain. It believes a genesis hash, a checkpoint or the chain key, and
// nothing that its node says: whatever it returns was verified, and anything else is thrown.

import { accountOf, fromHex, littleEndian, takeCompact, toHex } from './formats.js';
import type { Hex } from './formats.js';
import { overHttp } from './http.js';
import type { Rpc } from './http.js';
import load, { KeyVerifier, Verifier, storageKey } from './verifier.js';

export type { Hex, Rpc };

/** With the chain key, one proof skips any number of sessions, and every past quorum is trusted. */
export type Trust = { genesis: Hex } | { checkpoint: Uint8Array } | { chainKey: Hex };

export interface Finalized {
  number: number;
  hash: Hex;
  /** When its slot began. A node can hold back newer blocks, so compare this with the clock. */
  time: Date;
}

/** A block that `sync` has just verified by its session's keys. */
export interface Step extends Finalized {
  session: bigint;
  validators: { sealKey: Hex; signed: boolean }[];
}

export interface Account {
  nonce: number;
  free: bigint;
  reserved: bigint;
}

/** The node said something that is not true, or that it did not prove. */
export class VerificationError extends Error {
  override name = 'VerificationError';
}

let loading: Promise<unknown> | undefined;

async function loadVerifier(): Promise<unknown> {
  const url = new URL('verifier_bg.wasm', import.meta.url);
  if (url.protocol !== 'file:') return load({ module_or_path: url });
  // By a variable, so that a bundler for browsers leaves it alone.
  const files = 'node:fs/promises';
  const { readFile } = (await import(files)) as { readFile: (url: URL) => Promise<BufferSource> };
  return load({ module_or_path: await readFile(url) });
}

function checked<T>(check: () => T): T {
  try {
    return check();
  } catch (error) {
    throw new VerificationError((error as Error).message);
  }
}

async function signedByKey(rpc: Rpc): Promise<[header: Uint8Array, justification: Uint8Array]> {
  const signed = (await rpc('finality_v1_thresholdJustification', [])) as { header: unknown; justification: unknown } | null;
  if (signed === null) throw new Error('the node has no threshold justification');
  return checked(() => [fromHex(signed.header), fromHex(signed.justification)]);
}

export class LightClient {
  readonly #rpc: Rpc;
  readonly #verifier: Verifier | KeyVerifier;
  #syncing: Promise<unknown> = Promise.resolve();

  private constructor(rpc: Rpc, verifier: Verifier | KeyVerifier) {
    [this.#rpc, this.#verifier] = [rpc, verifier];
  }

  /** Starts from what is trusted. `node` is an HTTP URL, or any other way to reach one. */
  static async start(node: string | Rpc, trust: Trust): Promise<LightClient> {
    await (loading ??= loadVerifier()).catch((error: unknown) => {
      // The next start tries again.
      loading = undefined;
      throw error;
    });
    const rpc = typeof node === 'string' ? overHttp(node) : node;
    if ('checkpoint' in trust) return new LightClient(rpc, Verifier.fromCheckpoint(trust.checkpoint));
    if ('chainKey' in trust) {
      const [key, genesis, signed] = [fromHex(trust.chainKey), await rpc('chainSpec_v1_genesisHash', []), await signedByKey(rpc)];
      return new LightClient(rpc, checked(() => KeyVerifier.start(key, fromHex(genesis), ...signed)));
    }
    const [genesis, header] = [fromHex(trust.genesis), await rpc('archive_v1_header', [trust.genesis])];
    if (header === null) throw new VerificationError('the node does not have this genesis');
    return new LightClient(rpc, checked(() => Verifier.fromGenesis(genesis, fromHex(header))));
  }

  get genesis(): Hex {
    return toHex(this.#verifier.genesis());
  }

  /** The last block that was verified. */
  get finalized(): Finalized {
    const block = this.#verifier.finalized();
    const finalized = { number: block.number, hash: toHex(block.hash), time: new Date(Number(block.time)) };
    block.free();
    return finalized;
  }

  /** What to start from next time, instead of genesis. */
  checkpoint(): Uint8Array {
    if (this.#verifier instanceof KeyVerifier) throw new Error('a client with the chain key needs no checkpoint');
    return this.#verifier.checkpoint();
  }

  /** Verifies its way to the node's finalized block, with one justification a session, or one in all by the chain key. */
  sync(onStep?: (step: Step) => void): Promise<Finalized> {
    const run = (): Promise<Finalized> => this.#sync(onStep);
    const syncing = this.#syncing.then(run, run);
    this.#syncing = syncing;
    return syncing;
  }

  async #sync(onStep?: (step: Step) => void): Promise<Finalized> {
    const verifier = this.#verifier;
    if (verifier instanceof KeyVerifier) {
      const signed = await signedByKey(this.#rpc);
      checked(() => verifier.advance(...signed));
      return this.finalized;
    }
    const tip = Number(await this.#rpc('archive_v1_finalizedHeight', []));
    for (let number; (number = verifier.nextTowards(tip)) !== undefined; ) {
      const hash = await this.#rpc('chain_getBlockHash', [number]);
      const [header, justification] = await Promise.all(['archive_v1_header', 'finality_v1_justification'].map((method) => this.#rpc(method, [hash])));
      if (header === null || justification === null) throw new Error(`the node has no justification for block ${number}`);
      const [session, keys] = [verifier.session(), verifier.validators()];
      const signers = checked(() => verifier.advance(fromHex(header), fromHex(justification)));
      const validators = Array.from({ length: keys.length / 32 }, (_, seat) => ({
        sealKey: toHex(keys.subarray(32 * seat, 32 * seat + 32)),
        signed: Boolean((signers[seat >> 3] >> (seat & 7)) & 1),
      }));
      onStep?.({ ...this.finalized, session, validators });
    }
    return this.finalized;
  }

  /** The value under a storage key after the last verified block, or null if it has none. */
  async storage(key: Hex): Promise<Uint8Array | null> {
    const [path, { hash }] = [fromHex(key), this.finalized];
    // A copy, since a sync may move on while the proof is on its way.
    const verifier = this.#verifier.copy();
    try {
      const answer = (await this.#rpc('state_getReadProof', [[key], hash])) as { proof: unknown[] };
      return checked(() => {
        const nodes = answer.proof.map(fromHex);
        const joined = Uint8Array.from(nodes.flatMap((node) => Array.from(node)));
        return verifier.read(path, joined, Uint32Array.from(nodes, (node) => node.length)) ?? null;
      });
    } finally {
      verifier.free();
    }
  }

  /** An account, by its SS58 address or its 32 bytes in hex. */
  async account(address: string): Promise<Account> {
    const info = (await this.storage(toHex(storageKey('System', 'Account', accountOf(address))))) ?? new Uint8Array();
    const field = (start: number, end: number): bigint => littleEndian(info.subarray(start, end));
    return { nonce: Number(field(0, 4)), free: field(16, 32), reserved: field(32, 48) };
  }

  /** The name and version of the runtime that made the last verified block. */
  async runtime(): Promise<{ name: string; version: number }> {
    const stored = await this.storage(toHex(storageKey('System', 'LastRuntimeUpgrade')));
    if (!stored) throw new Error('this runtime does not record its version');
    const [version, rest] = takeCompact(stored);
    return { name: new TextDecoder().decode(takeCompact(rest)[1]), version };
  }
}
