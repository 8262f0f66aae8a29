// The relays on a chain with one long session: what they pay for, try again and freeze.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { Keyring } from '@polkadot/api';
import { ZeroAddress, id } from 'ethers';
import type { ContractTransactionResponse } from 'ethers';

import { Committee } from './ethereum/committee.ts';
import { deployBridge } from './ethereum/deployed.ts';
import { startNode } from './support/node.ts';
import { until } from './support/processes.ts';
import { startProxy } from './support/proxy.ts';
import { setting } from './support/settings.ts';

const { api, port } = await startNode('--session-blocks=10000');
const { anvil, deployed, client, gateway, vault, startOutbound, openInbound } = await deployBridge(`ws://127.0.0.1:${port}`);
const bob = new Keyring({ type: 'sr25519' }).addFromUri('//Bob');
const withheld = new Set<string>();
const startInbound = await openInbound((method, result) => {
  const isWithheld = method.includes('Receipt') && [...withheld].some((hash) => JSON.stringify(result).includes(hash));
  if (isWithheld) throw new Error('not indexed yet');
  return result;
});

test('a relay that asks for fees pays only for messages and updates that cover their gas', async () => {
  const inbound = startInbound();
  await vault.lockEther(bob.publicKey, { value: 10n ** 18n });
  await until(async () => (await api.query.assets.holdings([1, bob.publicKey])).toString() !== '0');
  await inbound.kill();
  const send = (fee: bigint) =>
    api.tx.gateway.send({ chainId: deployed.chainId, address: deployed.vault }, ZeroAddress, '0x', { gasLimit: 0, fee });
  const price = (await anvil.provider.getFeeData()).gasPrice!;
  const flood = Array.from({ length: 300 }, () => send(1n));
  await api.tx.utility.batchAll([...flood, send(200_000n * price)]).signAndSend(bob);
  await until(async () => (await api.query.messages.leaves()).toString() === '301');
  const posted = (await api.rpc.chain.getHeader()).number.toNumber();
  await until(async () => (await api.derive.chain.bestNumberFinalized()).toNumber() > posted);

  let rounds = 0;
  const counting = await startProxy(anvil.url, (method, result) => ((rounds += Number(method === 'eth_gasPrice')), result));
  const relay = startOutbound(0, { ethereum: counting, fee: 1 });
  await until(() => rounds > 4);
  assert.equal(await client.finalized(), 0n);
  await send(1_000_000n * price).signAndSend(bob);
  await until(() => gateway.isDelivered(301) as Promise<boolean>);
  await relay.kill();
  assert.deepEqual([await gateway.delivered(0), await gateway.delivered(1)], [0n, 3n << 44n]);
});

test('a message from Ethereum that cannot be proven holds up no other, and is tried again', async () => {
  const send = async () => (await vault.getFunction('send')(id('target'), '0x')) as ContractTransactionResponse;
  const first = await send();
  await first.wait();
  await send();
  withheld.add(first.hash);
  const relay = startInbound();
  await until(() => /Delivered message 1/.test(relay.log));
  assert.match(relay.log, /Message 0 is not delivered yet/);
  assert.doesNotMatch(relay.log, /Delivered message 0/);
  withheld.clear();
  await until(() => /Delivered message 0/.test(relay.log));
  await relay.kill();
});

test('a refresh that fails is tried again in the next round, not after another period', async () => {
  let rounds = 0;
  const tried: number[] = [];
  const failingOnce = await startProxy(anvil.url, (method, result) => {
    rounds += Number(method === 'eth_gasPrice');
    if (method === 'eth_estimateGas' && tried.push(rounds) === 1) throw new Error('busy');
    return result;
  });
  const before = (await client.finalized()) as bigint;
  const relay = startOutbound(1, { ethereum: failingOnce, fee: 1, refresh: 3 });
  await until(async () => (await client.finalized()) > before);
  await relay.kill();
  assert.equal(tried[1], tried[0] + 1);
});

test('a false commitment is found and freezes the contract, through a provider that limits logs', async () => {
  const [alice, genesis] = [new Committee([BigInt(setting('MORTISE_ALICE_BLS'))]), api.genesisHash.toHex()];
  await client.update(alice.prove(9_999, { genesis, session: 0, nextSession: id('thieves') }));
  await anvil.provider.send('anvil_mine', [30]);
  const limited = await startProxy(anvil.url, (method, result, params) => {
    const { fromBlock, toBlock } = (params[0] ?? {}) as Record<string, string>;
    if (method === 'eth_getLogs' && Number(toBlock) - Number(fromBlock) > 9) throw new Error('too many blocks');
    return result;
  });
  const relay = startOutbound(0, { ethereum: limited });
  await until(() => client.frozen() as Promise<boolean>);
  await relay.kill();
  assert.match(relay.log, /Session 0 signed two commitments/);
});
