import type { Hex } from './formats.js';
import type { Rpc } from './http.js';
export type { Hex, Rpc };
/** With the chain key, one proof skips any number of sessions, and every past quorum is trusted. */
export type Trust = {
    genesis: Hex;
} | {
    checkpoint: Uint8Array;
} | {
    chainKey: Hex;
};
export interface Finalized {
    number: number;
    hash: Hex;
    /** When its slot began. A node can hold back newer blocks, so compare this with the clock. */
    time: Date;
}
/** A block that `sync` has just verified by its session's keys. */
export interface Step extends Finalized {
    session: bigint;
    validators: {
        sealKey: Hex;
        signed: boolean;
    }[];
}
export interface Account {
    nonce: number;
    free: bigint;
    reserved: bigint;
}
/** The node said something that is not true, or that it did not prove. */
export declare class VerificationError extends Error {
    name: string;
}
export declare class LightClient {
    #private;
    private constructor();
    /** Starts from what is trusted. `node` is an HTTP URL, or any other way to reach one. */
    static start(node: string | Rpc, trust: Trust): Promise<LightClient>;
    get genesis(): Hex;
    /** The last block that was verified. */
    get finalized(): Finalized;
    /** What to start from next time, instead of genesis. */
    checkpoint(): Uint8Array;
    /** Verifies its way to the node's finalized block, with one justification a session, or one in all by the chain key. */
    sync(onStep?: (step: Step) => void): Promise<Finalized>;
    /** The value under a storage key after the last verified block, or null if it has none. */
    storage(key: Hex): Promise<Uint8Array | null>;
    /** An account, by its SS58 address or its 32 bytes in hex. */
    account(address: string): Promise<Account>;
    /** The name and version of the runtime that made the last verified block. */
    runtime(): Promise<{
        name: string;
        version: number;
    }>;
}
