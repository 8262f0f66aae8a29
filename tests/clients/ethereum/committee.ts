// Validators that sign whatever a test asks, with another BLS library than the node's.

import { bls12_381 as bls } from '@noble/curves/bls12-381';
import { ZeroHash, concat, getBytes, id, keccak256, solidityPacked, solidityPackedKeccak256, toBeHex } from 'ethers';

const DST = 'BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_';
const SESSION_BLOCKS = 100;
export const GENESIS = id('genesis');
export const ORDER = bls.fields.Fr.ORDER;

export interface Commitment {
  genesis: string;
  session: number;
  number: number;
  blockHash: string;
  outboundRoot: string;
  nextSession: string;
}

export interface Proof extends Commitment {
  signers: Uint8Array;
  signature: bigint[];
  witness: string;
}

export interface Session {
  id: number;
  firstBlock: number;
  lastBlock: number;
  slotMillis: number;
  protocol: number;
  size: number;
  sealKeysHash: string;
  blsKeysHash: string;
}

export const hashOf = (it: Session): string =>
  solidityPackedKeccak256(
    ['string', ...Array<string>(6).fill('uint64'), 'bytes32', 'bytes32'],
    ['mortise-session\x01', it.id, it.firstBlock, it.lastBlock, it.slotMillis, it.protocol, it.size, it.sealKeysHash, it.blsKeysHash],
  );

const message = (it: Commitment): string =>
  solidityPacked(
    ['string', 'uint64', 'uint64', 'bytes32', 'bytes32', 'bytes32', 'bytes32'],
    ['mortise-commit:\x01', it.session, it.number, it.genesis, it.blockHash, it.outboundRoot, it.nextSession],
  );

const words = (parts: bigint[]): bigint[] => parts.flatMap((part) => [part >> 256n, BigInt.asUintN(256, part)]);

export class Committee {
  readonly secrets: bigint[];
  readonly packed: string[];
  readonly compressed: Uint8Array[];

  constructor(secrets: bigint[]) {
    const points = secrets.map((secret) => bls.G1.ProjectivePoint.BASE.multiply(secret));
    this.secrets = secrets;
    this.packed = points.map((point) => `0x${point.toHex(false)}`);
    this.compressed = points.map((point) => point.toRawBytes(true));
  }

  static of(size: number, name = ''): Committee {
    return new Committee(Array.from({ length: size }, (_, seat) => BigInt(id(`${name} ${seat}`)) % ORDER));
  }

  get keys(): string {
    return concat(this.packed);
  }

  /** The first key, as the words of a point. */
  get point(): bigint[] {
    const { x, y } = bls.G1.ProjectivePoint.BASE.multiply(this.secrets[0]).toAffine();
    return words([x, y]);
  }

  session(number: number): Session {
    const [firstBlock, lastBlock] = [number * SESSION_BLOCKS + 1, (number + 1) * SESSION_BLOCKS];
    const hashes = { sealKeysHash: id('seals'), blsKeysHash: keccak256(concat(this.compressed)) };
    return { id: number, firstBlock, lastBlock, slotMillis: 250, protocol: 1, size: this.secrets.length, ...hashes };
  }

  /** The proof of a block, by all but the seats in `absent`. By default this committee stays on. */
  prove(number: number, changes: Partial<Commitment> = {}, absent: number[] = []): Proof {
    const session = Math.floor((number - 1) / SESSION_BLOCKS);
    const nextSession = hashOf(this.session(session + 1));
    const commitment = { genesis: GENESIS, session, number, blockHash: id(`block ${number}`), outboundRoot: ZeroHash, nextSession, ...changes };
    const [signers, away] = [new Uint8Array(Math.ceil(this.secrets.length / 8)), new Set(absent)];
    let sum = 0n;
    for (const [seat, secret] of this.secrets.entries()) {
      if (away.has(seat)) continue;
      signers[seat >> 3] |= 1 << (seat & 7);
      sum = (sum + secret) % ORDER;
    }
    const hashed = bls.G2.ProjectivePoint.fromAffine(bls.G2.hashToCurve(getBytes(message(commitment)), { DST }).toAffine());
    const { x, y } = hashed.multiplyUnsafe(sum).toAffine();
    const signature = words([x.c0, x.c1, y.c0, y.c1]);
    const witness = away.size ? concat(this.packed.map((key, seat) => (away.has(seat) ? key : keccak256(key)))) : '0x';
    return { ...commitment, signers, signature, witness };
  }
}

export enum Kind { Call, Transfer }

export interface Message {
  nonce: number;
  kind: Kind;
  sender: string;
  target: string;
  gasLimit: number;
  fee: bigint;
  payload: string;
}

export function leafOf(destination: string, it: Message): string {
  const types = ['string', 'bytes32', 'uint64', 'uint8', 'bytes32', 'bytes32', 'uint64', 'uint256', 'bytes'];
  const values = ['mortise-message\x01', destination, it.nonce, it.kind, it.sender, toBeHex(it.target, 32), it.gasLimit, it.fee, it.payload];
  return keccak256(solidityPackedKeccak256(types, values));
}

/** The root of an outbox, and the path to it from one leaf, as docs/formats.md defines them. */
export function tree(leaves: string[], index = -1): { root: string; path: string[] } {
  if (leaves.length === 1) return { root: leaves[0], path: [] };
  const half = 2 ** Math.ceil(Math.log2(leaves.length) - 1);
  const [left, right] = [tree(leaves.slice(0, half), index), tree(leaves.slice(half), index - half)];
  const path = index < half ? [...left.path, right.root] : [...right.path, left.root];
  return { root: keccak256(concat([left.root, right.root].sort())), path };
}
