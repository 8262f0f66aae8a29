// Accounts, and waiting for things to happen on a chain.

import { Keyring } from '@polkadot/api';
import type { ApiPromise } from '@polkadot/api';
import type { SignerOptions, SubmittableExtrinsic } from '@polkadot/api/types';
import type { KeyringPair } from '@polkadot/keyring/types';
import type { ISubmittableResult } from '@polkadot/types/types';
import { cryptoWaitReady } from '@polkadot/util-crypto';

await cryptoWaitReady();

export type Scheme = 'sr25519' | 'ed25519' | 'ecdsa';
export type Transaction = SubmittableExtrinsic<'promise'>;

export const account = (uri: string, type: Scheme = 'sr25519') =>
  new Keyring({ type }).addFromUri(uri);

export const alice = account('//Alice');
export const bob = account('//Bob');

export async function free(api: ApiPromise, who: KeyringPair): Promise<bigint> {
  return (await api.query.system.account(who.address)).data.free.toBigInt();
}

/** The items of a subscription, from the first until the one that `isLast`. */
export async function collect<T>(
  subscribe: (onItem: (item: T) => void) => Promise<() => void>,
  isLast: (item: T, index: number) => boolean,
): Promise<T[]> {
  const items: T[] = [];
  let finish: (items: T[]) => void;
  const finished = new Promise<T[]>((resolve) => (finish = resolve));
  const unsubscribe = await subscribe((item) => {
    if (isLast(item, items.push(item) - 1)) finish([...items]);
  });
  return finished.finally(unsubscribe);
}

/** Signs and sends a call, and follows it to its last status. */
export async function send(
  call: Transaction,
  signer: KeyringPair,
  options: Partial<SignerOptions> = {},
): Promise<ISubmittableResult> {
  const results = await collect<ISubmittableResult>(
    (onResult) => call.signAndSend(signer, options, onResult),
    (result) => result.isFinalized || result.isError,
  );
  return results[results.length - 1];
}

export const eventNames = ({ events }: ISubmittableResult) =>
  events.map(({ event }) => `${event.section}.${event.method}`);

export async function finalized(api: ApiPromise, number: number): Promise<void> {
  await collect<number>(
    (onNumber) => api.rpc.chain.subscribeFinalizedHeads((head) => onNumber(head.number.toNumber())),
    (reached) => reached >= number,
  );
}
