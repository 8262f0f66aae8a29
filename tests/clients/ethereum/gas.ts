// The gas of whole transactions to the light client, on a local EVM. `npm run gas` prints it.

import { id } from 'ethers';
import type { ContractTransactionResponse, Signer } from 'ethers';

import { Committee, GENESIS, hashOf } from './committee.ts';
import { deployFor } from './solidity.ts';

export type Costs = Record<'all sign' | 'a quorum signs' | 'hand-over, same keys' | 'hand-over, new keys', number>;

const gas = async (sent: Promise<unknown>): Promise<number> => Number((await ((await sent) as ContractTransactionResponse).wait())!.gasUsed);
const root = (number: number): { outboundRoot: string } => ({ outboundRoot: id(`root ${number}`) });

/** The dearest of twenty threshold updates, each with a new outbound root. A chain key signs as a committee of one does. */
export async function measureThreshold(signer: Signer): Promise<number> {
  const key = Committee.of(1, 'chain key');
  const client = await deployFor('prague', signer, 'ThresholdClient', GENESIS, key.point);
  const costs = [await gas(client.update(key.prove(1)))];
  for (let number = 2; number <= 20; number++) costs.push(await gas(client.update(key.prove(number * 7_654_321, root(number)))));
  return Math.max(...costs);
}

/** Each update brings a new outbound root, which is its dearest case. */
export async function measure(signer: Signer, size: number): Promise<Costs> {
  const [first, second] = [Committee.of(size, 'first'), Committee.of(size, 'second')];
  const client = await deployFor('prague', signer, 'LightClient', GENESIS, first.session(0), 1);
  const absent = Array.from({ length: size - Math.floor((size * 2) / 3) - 1 }, (_, place) => 3 * place);
  const changing = { ...root(200), nextSession: hashOf(second.session(2)) };
  await gas(client.register(first.keys));
  await gas(client.update(first.prove(1)));
  return {
    'all sign': await gas(client.update(first.prove(2, root(2)))),
    'a quorum signs': await gas(client.update(first.prove(3, root(3), absent))),
    'hand-over, same keys': await gas(client.handOver(first.prove(100, root(100)), first.session(1), '0x')),
    'hand-over, new keys': await gas(client.handOver(first.prove(200, changing), second.session(2), second.keys)),
  };
}
