// The Solidity light client on a real EVM, against committees that sign anything.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { ZeroHash, concat, dataSlice, id, keccak256 } from 'ethers';

import { startAnvil } from './ethereum/anvil.ts';
import { Committee, GENESIS, ORDER, hashOf } from './ethereum/committee.ts';
import type { Proof } from './ethereum/committee.ts';
import { measure } from './ethereum/gas.ts';
import { reverts } from './ethereum/reverts.ts';
import { deployFor } from './ethereum/solidity.ts';

const WINDOW = 1000;
const anvil = await startAnvil();
after(anvil.stop);
const [ten, others] = [Committee.of(10), Committee.of(4, 'others')];
const toOthers = { nextSession: hashOf(others.session(1)) };

async function following(committee = ten) {
  const client = await deployFor('prague', anvil.signer, 'LightClient', GENESIS, committee.session(0), WINDOW);
  await client.register(committee.keys);
  return client;
}

test('any quorum proves a block final', async () => {
  const client = await following();
  for (const [place, absent] of [[], [0], [9], [7, 8, 9], [0, 4, 8]].entries()) {
    await client.update(ten.prove(place + 1, {}, absent));
    assert.deepEqual([await client.finalized(), await client.finalizedHash()], [BigInt(place + 1), id(`block ${place + 1}`)]);
  }
});

test('each fault of a proof is refused by name', async () => {
  const client = await following();
  await client.update(ten.prove(5));
  const [all, most] = [ten.prove(6), ten.prove(6, {}, [2])];
  const outsiders = Committee.of(10, 'outsiders');
  const cases: [string, Proof][] = [
    ['TooFewSigners', ten.prove(6, {}, [0, 1, 2, 3])],
    ['BadSignature', outsiders.prove(6)],
    ['BadSignature', ten.prove(6, { genesis: id('another chain') })],
    ['BadSignature', { ...all, signature: most.signature }],
    ['BadSignature', { ...all, number: 7 }],
    ['BadSignature', { ...all, blockHash: id('x') }],
    ['BadSignature', { ...all, outboundRoot: id('x') }],
    ['BadSignature', { ...all, nextSession: id('x') }],
    ['PointAtInfinity', { ...all, signature: Array<bigint>(8).fill(0n) }],
    ['BadPoint', { ...all, signature: all.signature.map((word, place) => (place === 7 ? word ^ 1n : word)) }],
    ['StrayBits', { ...all, signers: Uint8Array.of(0xff, 0x07) }],
    ['BitmapLength', { ...all, signers: Uint8Array.of(0xff, 0x03, 0) }],
    ['BitmapLength', { ...all, signers: Uint8Array.of(0xff) }],
    ['WrongWitness', { ...most, witness: '0x' }],
    ['WrongWitness', { ...all, witness: most.witness }],
    ['WrongWitness', { ...most, witness: most.witness.replace(ten.packed[2].slice(2), outsiders.packed[2].slice(2)) }],
    ['OlderBlock', ten.prove(5)],
    ['OlderBlock', ten.prove(4)],
    ['WrongSession', ten.prove(101)],
    ['WrongSession', ten.prove(101, { session: 0 })],
  ];
  for (const [error, proof] of cases) await reverts(client.update.staticCall(proof), error);
  await client.update(most);
});

test('keys that cancel each other prove nothing', async () => {
  const cancelling = new Committee([5n, ORDER - 5n]);
  const client = await following(cancelling);
  await reverts(client.update.staticCall({ ...cancelling.prove(1), signature: ten.prove(1).signature }), 'PointAtInfinity');
});

test('the last block of a session hands over to the validators that it names, and to them alone', async () => {
  const client = await following();
  const [last, next] = [ten.prove(100, toOthers), others.session(1)];
  await reverts(client.handOver.staticCall(ten.prove(99, toOthers), next, '0x'), 'NotTheLastBlock');
  await reverts(client.handOver.staticCall(last, ten.session(1), '0x'), 'WrongNextSession');
  await reverts(client.handOver.staticCall(ten.prove(100, { nextSession: hashOf(ten.session(0)) }), ten.session(0), '0x'), 'WrongNextSession');
  await client.update(last);
  await client.handOver(last, next, Committee.of(4, 'outsiders').keys);
  await reverts(client.update.staticCall(Committee.of(4, 'outsiders').prove(101)), 'UnknownKeys');

  await client.register(others.keys);
  await reverts(client.update.staticCall(Committee.of(4).prove(101)), 'BadSignature');
  await reverts(client.update.staticCall(ten.prove(101, { session: 0 })), 'WrongSession');
  await reverts(client.handOver.staticCall(last, next, '0x'), 'WrongSession');
  await client.update(others.prove(101, {}, [1]));
  assert.deepEqual([await client.session(), await client.finalized()], [1n, 101n]);
});

test('only the points that the chain knows stand for its keys', async () => {
  const client = await deployFor('prague', anvil.signer, 'LightClient', GENESIS, others.session(0), WINDOW);
  const negated = new Committee(others.secrets.map((secret) => ORDER - secret));
  const offCurve = concat([dataSlice(others.packed[0], 0, 48), dataSlice(others.packed[1], 48)]);
  await reverts(client.register.staticCall(offCurve), 'BadPoint');
  await reverts(client.register.staticCall(dataSlice(others.keys, 1)), 'WrongKeys');
  await client.register(negated.keys);
  const known = (committee: Committee) => client.hasKeys(keccak256(concat(committee.compressed)));
  assert.deepEqual([await known(negated), await known(others)], [true, false]);
});

test('the last eight roots are kept, and zero is none', async () => {
  const client = await following(others);
  assert.equal(await client.hasRoot(ZeroHash), false);
  for (let number = 1; number <= 10; number++) await client.update(others.prove(number, { outboundRoot: id(`${Math.min(number, 9)}`) }));
  const kept = await Promise.all(['1', '2', '9'].map((root) => client.hasRoot(id(root))));
  assert.deepEqual([kept, await client.outboundRoot()], [[false, true, true], id('9')]);
});

test('two commitments that cannot both be true freeze it', async () => {
  for (const conflicting of [ten.prove(7, { blockHash: id('x') }), ten.prove(7, { outboundRoot: id('x') }), ten.prove(8, toOthers, [3])]) {
    const client = await following();
    await reverts(client.freeze.staticCall(ten.prove(7), ten.prove(7, {}, [1])), 'NoConflict');
    await reverts(client.freeze.staticCall(ten.prove(7), ten.prove(8)), 'NoConflict');
    await reverts(client.freeze.staticCall(ten.prove(7), ten.prove(107)), 'NoConflict');
    const forged = { ...conflicting, signature: ten.prove(7).signature };
    await reverts(client.freeze.staticCall(ten.prove(7), forged), 'BadSignature');
    await reverts(client.freeze.staticCall(forged, ten.prove(7)), 'BadSignature');
    await client.freeze(ten.prove(7), conflicting);
    await reverts(client.update.staticCall(ten.prove(9)), 'Frozen');
    await reverts(client.handOver.staticCall(ten.prove(100), ten.session(1), '0x'), 'Frozen');
    await reverts(client.hasRoot(id('x')), 'Frozen');
  }
});

test('a session that was left can freeze it only for a while', async () => {
  const client = await following();
  await client.handOver(ten.prove(100, toOthers), others.session(1), others.keys);
  const freeze = () => client.freeze.staticCall(ten.prove(100, toOthers), ten.prove(100));
  await freeze();
  await anvil.provider.send('evm_increaseTime', [WINDOW + 1]);
  await anvil.provider.send('evm_mine', []);
  await reverts(freeze(), 'TooLate');
});

test('an update that all of 100 validators signed costs at most 250,000 gas', async () => {
  const costs = await measure(anvil.signer, 100);
  assert.ok(costs['all sign'] <= 250_000, JSON.stringify(costs));
});
