export type Hex = `0x${string}`;
export declare const toHex: (bytes: Uint8Array) => Hex;
export declare function fromHex(text: unknown): Uint8Array;
export declare const littleEndian: (bytes: Uint8Array) => bigint;
/** A compact number, and the bytes after it. */
export declare function takeCompact(bytes: Uint8Array): [number, Uint8Array];
/** The 32 bytes of an account, from an SS58 address of any network or from hex. */
export declare function accountOf(address: string): Uint8Array;
