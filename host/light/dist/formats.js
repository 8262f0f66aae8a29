// Hex, SCALE numbers and SS58 addresses.
import { addressChecksum } from './verifier.js';
const BASE58 = '123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz';
const LONGEST_ADDRESS = 50;
export const toHex = (bytes) => `0x${Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('')}`;
export function fromHex(text) {
    if (typeof text !== 'string' || text.length % 2 || !/^0x[0-9a-f]*$/i.test(text))
        throw new Error('expected 0x and pairs of hex digits');
    return Uint8Array.from({ length: text.length / 2 - 1 }, (_, place) => parseInt(text.slice(2 * place + 2, 2 * place + 4), 16));
}
export const littleEndian = (bytes) => bytes.reduceRight((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
/** A compact number, and the bytes after it. */
export function takeCompact(bytes) {
    const mode = bytes[0] & 3;
    const length = mode === 3 ? (bytes[0] >> 2) + 5 : 1 << mode;
    return [Number(littleEndian(bytes.subarray(0, length)) >> (mode === 3 ? 8n : 2n)), bytes.subarray(length)];
}
/** The 32 bytes of an account, from an SS58 address of any network or from hex. */
export function accountOf(address) {
    if (/^0x[0-9a-f]{64}$/i.test(address))
        return fromHex(address);
    const digits = Array.from(address.slice(0, LONGEST_ADDRESS + 1), (letter) => BASE58.indexOf(letter));
    if (digits.length <= LONGEST_ADDRESS && !digits.includes(-1)) {
        const number = digits.reduce((sum, digit) => sum * 58n + BigInt(digit), 0n).toString(16);
        const bytes = fromHex(`0x${number.padStart(number.length > 70 ? 72 : 70, '0')}`.slice(0, 74));
        if (toHex(addressChecksum(bytes.subarray(0, -2))) === toHex(bytes.subarray(-2)))
            return bytes.slice(-34, -2);
    }
    throw new Error('this is not an address');
}
