// Threshold justifications on a real EVM and in the npm package, from a test's key and from a live network.

import assert from 'node:assert/strict';
import { after, test } from 'node:test';

import { ApiPromise, Keyring, WsProvider } from '@polkadot/api';
import { ZeroHash, id, keccak256, toBeHex } from 'ethers';

import { LightClient } from '../../host/light/dist/index.js';
import { Committee, GENESIS } from './ethereum/committee.ts';
import type { Proof } from './ethereum/committee.ts';
import { deployBridge } from './ethereum/deployed.ts';
import { measureThreshold } from './ethereum/gas.ts';
import { reverts } from './ethereum/reverts.ts';
import { deployFor } from './ethereum/solidity.ts';
import { until } from './support/processes.ts';
import { startProxy } from './support/proxy.ts';
import { setting } from './support/settings.ts';

const url = setting('MORTISE_URL');
const http = url.replace('ws:', 'http:');
const api = await ApiPromise.create({ provider: new WsProvider(url) });
after(() => api.disconnect());
const chainKey = (await api.query.chainKey.key()).toHex();
const { anvil, deployed, client, gateway, startOutbound, openInbound } = await deployBridge(url, 'ThresholdClient');
const bob = new Keyring({ type: 'sr25519' }).addFromUri('//Bob');
const MOST_GAS = 210_000;

test('each fault of a proof is refused by name', async () => {
  const key = Committee.of(1);
  const contract = await deployFor('prague', anvil.signer, 'ThresholdClient', GENESIS, key.point);
  assert.deepEqual([await contract.KEY_HASH(), await contract.outboundRoot()], [keccak256(key.compressed[0]), ZeroHash]);
  await contract.update(key.prove(5_000, { outboundRoot: id('root') }));
  const good = key.prove(9_000);
  const changes = [{ session: 1 }, { number: 9_001 }, { blockHash: id('x') }, { outboundRoot: id('x') }, { nextSession: id('x') }];
  const cases: [string, Proof][] = [
    ...changes.map((change): [string, Proof] => ['BadSignature', { ...good, ...change }]),
    ['BadSignature', Committee.of(1, 'another').prove(9_000)],
    ['BadSignature', key.prove(9_000, { genesis: id('another chain') })],
    ['PointAtInfinity', { ...good, signature: Array<bigint>(8).fill(0n) }],
    ['BadPoint', { ...good, signature: good.signature.map((word, place) => (place === 7 ? word ^ 1n : word)) }],
    ['OlderBlock', key.prove(5_000)],
  ];
  for (const [error, proof] of cases) await reverts(contract.update.staticCall(proof), error);
  await contract.update(good);
  const known = await Promise.all([id('root'), ZeroHash, toBeHex(1, 32)].map((root) => contract.hasRoot(root)));
  assert.deepEqual([await contract.finalized(), known], [9_000n, [true, false, false]]);
});

test('an update stays within its gas', async () => {
  const gas = await measureThreshold(anvil.signer);
  assert.ok(gas <= MOST_GAS, `${gas}`);
});

test('the package verifies the newest block with the key and one proof, and refuses a false one', async () => {
  const methods: string[] = [];
  const counting = await startProxy(http, (method, result) => (methods.push(method), result));
  const light = await LightClient.start(counting, { chainKey });
  assert.deepEqual(methods, ['chainSpec_v1_genesisHash', 'finality_v1_thresholdJustification']);
  const { number, hash } = light.finalized;
  assert.equal(hash, (await api.rpc.chain.getBlockHash(number)).toHex());
  await until(async () => (await light.sync()).number > number);
  assert.equal((await light.account(bob.address)).free, (await api.query.system.account(bob.address)).data.free.toBigInt());

  const lying = await startProxy(http, (method, result) => (method === 'chainSpec_v1_genesisHash' ? id('another') : result));
  await assert.rejects(LightClient.start(lying, { chainKey }), /signature does not hold/);
  const bitmap = await startProxy(http, (method, result) => (method.startsWith('finality') ? { ...(result as object), justification: `0x01040f${'00'.repeat(96)}` } : result));
  await assert.rejects(LightClient.start(bitmap, { chainKey }), /of a kind that this verifier does not accept/);
});

test('the relay skips sessions with one update, and a message calls a contract', async () => {
  assert.deepEqual([deployed.chainKey, await client.KEY_HASH()], [chainKey, keccak256(chainKey)]);
  await openInbound();
  await until(async () => (await api.query.session.currentIndex()).toNumber() > Number(deployed.session) + 2);
  const listener = await deployFor('prague', anvil.signer, 'Listener', 0, gateway);
  const vault = { chainId: deployed.chainId, address: deployed.vault };
  await api.tx.gateway.send(vault, await listener.getAddress(), '0xc0ffee', { gasLimit: 200_000, fee: 0 }).signAndSend(bob);
  const relay = startOutbound(0);
  await until(async () => (await listener.queryFilter('Heard')).length > 0);
  await relay.kill();
  assert.equal(await client.finalizedHash(), (await api.rpc.chain.getBlockHash(Number(await client.finalized()))).toHex());
  const updates = await client.queryFilter('Finalized');
  assert.ok(updates.length >= 2);
  for (const update of updates) assert.ok((await update.getTransactionReceipt()).gasUsed <= MOST_GAS);
});
