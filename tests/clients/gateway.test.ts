// The gateway and its vault on a real EVM, with outboxes that a test fills.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';

import { AbiCoder, Contract, ZeroAddress, id } from 'ethers';
import type { ContractTransactionResponse } from 'ethers';

import { startAnvil } from './ethereum/anvil.ts';
import { Committee, GENESIS, Kind, leafOf, tree } from './ethereum/committee.ts';
import type { Message } from './ethereum/committee.ts';
import { reverts, selector } from './ethereum/reverts.ts';
import { SHIPPED, compile, deployFor } from './ethereum/solidity.ts';

enum Habit { None, Reverts, BurnsGas, AnswersAtLength, CallsBack }

const [SENDER, LIMIT] = [id('sender'), 300_000];
const anvil = await startAnvil();
after(anvil.stop);
const deploy = (name: string, ...values: unknown[]) => deployFor('prague', anvil.signer, name, ...values);
const committee = Committee.of(1);
const client = await deploy('LightClient', GENESIS, committee.session(0), 1000);
await client.register(committee.keys);
const gateway = await deploy('Gateway', client);
const vault = new Contract((await gateway.VAULT()) as string, compile('Vault', 'prague').abi, anvil.signer);
const destination = (await gateway.DESTINATION()) as string;
await vault.lockEther(SENDER, { value: 1_000_000 });

const leaves: string[] = [];
const balance = (who: Contract | string) => anvil.provider.getBalance(who);
const pathOf = (message: Message) => tree(leaves, message.nonce).path;
const transfer = (token: string, amount: number) => ({ kind: Kind.Transfer, payload: AbiCoder.defaultAbiCoder().encode(['address', 'uint256'], [token, amount]) });

/** Adds a message to the outbox, and proves that final. */
async function post(target: Contract | string, changes: Partial<Message> = {}, to = destination): Promise<Message> {
  const address = typeof target === 'string' ? target : await target.getAddress();
  const message = { nonce: leaves.length, kind: Kind.Call, sender: SENDER, target: address, gasLimit: LIMIT, fee: 0n, payload: '0xc0ffee', ...changes };
  leaves.push(leafOf(to, message));
  await client.update(committee.prove(leaves.length, { outboundRoot: tree(leaves).root }));
  return message;
}

/** The events of a delivery, each as its name and its values. */
async function deliver(message: Message, ...emitters: Contract[]): Promise<unknown[][]> {
  const sent = (await gateway.deliver(message, pathOf(message), { gasLimit: LIMIT + 150_000 })) as ContractTransactionResponse;
  const events = (await sent.wait())!.logs.flatMap((log) => [gateway, ...emitters].flatMap((it) => it.interface.parseLog(log) ?? []));
  return events.map((event) => [event.name, ...(event.args.toArray() as unknown[])]);
}

test('a message calls its contract once, under any later root, and pays its relay', async () => {
  const listener = await deploy('Listener', Habit.None, gateway);
  const message = await post(listener, { fee: 7n });
  for (let later = 0; later < 10; later++) await post(ZeroAddress);
  const relay = await anvil.signer.getAddress();
  assert.deepEqual(await deliver(message, listener, vault), [
    ['Heard', await gateway.getAddress(), SENDER, 0n, '0xc0ffee'],
    ['Delivered', 0n, true],
    ['Released', ZeroAddress, relay, 7n],
  ]);
  await reverts(gateway.deliver.staticCall(message, pathOf(message)), 'AlreadyDelivered');
});

test('a message that was changed, or is for another gateway, is refused', async () => {
  const message = await post(ZeroAddress);
  const changes = [{ nonce: 999 }, { kind: Kind.Transfer }, { sender: id('x') }, { target: await vault.getAddress() }, { gasLimit: 1 }, { fee: 1n }, { payload: '0xc0ffee00' }];
  for (const change of changes) await reverts(gateway.deliver.staticCall({ ...message, ...change }, pathOf(message)), 'NotProven');
  await reverts(gateway.deliver.staticCall(message, pathOf(message).slice(1)), 'NotProven');
  const foreign = await post(ZeroAddress, {}, id('another gateway'));
  await reverts(gateway.deliver.staticCall(foreign, pathOf(foreign)), 'NotProven');
});

test('a withdrawal of ether or of a token pays once', async () => {
  const [token, payee] = [await deploy('Token', 0), id('payee').slice(0, 42)];
  await token.transfer(vault, 50);
  for (const message of [await post(payee, transfer(ZeroAddress, 30)), await post(payee, transfer(await token.getAddress(), 20))]) {
    await deliver(message);
    await reverts(gateway.deliver.staticCall(message, pathOf(message)), 'AlreadyDelivered');
  }
  assert.deepEqual([await balance(payee), await token.balanceOf(payee)], [30n, 20n]);
});

test('a receiver that fails uses up its message, and its funds go back to their sender', async () => {
  for (const habit of [Habit.Reverts, Habit.BurnsGas, Habit.AnswersAtLength]) {
    const [listener, before] = [await deploy('Listener', habit, gateway), await balance(vault)];
    const call = await post(listener);
    assert.deepEqual(await deliver(call), [['Delivered', BigInt(call.nonce), false]]);
    const payment = await post(listener, transfer(ZeroAddress, 30));
    const [locked, delivered] = await deliver(payment, vault);
    assert.deepEqual([locked[0], ...locked.slice(2, 5)], ['Locked', SENDER, ZeroAddress, 30n]);
    assert.deepEqual([delivered, await balance(vault)], [['Delivered', BigInt(payment.nonce), false], before]);
  }
});

test('a receiver cannot re-enter', async () => {
  for (const changes of [{}, transfer(ZeroAddress, 30)]) {
    const listener = await deploy('Listener', Habit.CallsBack, gateway);
    const [outer, inner] = [await post(listener, changes), await post(ZeroAddress)];
    await listener.prepare(gateway.interface.encodeFunctionData('deliver', [inner, pathOf(inner)]));
    assert.deepEqual(await deliver(outer), [['Delivered', BigInt(outer.nonce), true]]);
    assert.equal(await listener.request(), selector('Reentered'));
    await deliver(inner);
  }
});

test('a token cannot deliver from inside a lock', async () => {
  const [token, message] = [await deploy('Listener', Habit.CallsBack, gateway), await post(ZeroAddress)];
  await token.prepare(gateway.interface.encodeFunctionData('deliver', [message, pathOf(message)]));
  await vault.lockToken(SENDER, token, 1);
  assert.equal(await token.request(), selector('Reentered'));
});

test('a relay cannot make a receiver fail by giving too little gas', async () => {
  const message = await post(await deploy('Listener', Habit.None, gateway));
  await reverts(gateway.deliver.staticCall(message, pathOf(message), { gasLimit: LIMIT }), 'TooLittleGas');
});

test('only the gateway moves the funds, and no message can speak for it', async () => {
  await reverts(vault.release.staticCall(ZeroAddress, ZeroAddress, 1), 'NotTheReleaser');
  await reverts(vault.bounce.staticCall(SENDER, ZeroAddress, 1), 'NotTheReleaser');
  const message = await post(vault, { payload: vault.interface.encodeFunctionData('release', [ZeroAddress, ZeroAddress, 1]) });
  assert.deepEqual(await deliver(message, vault), [['Delivered', BigInt(message.nonce), false]]);
});

test('the vault numbers the messages that are sent to the chain, and limits their length', async () => {
  const send = vault.getFunction('send');
  await send(id('target'), new Uint8Array(8192), { value: 5 });
  assert.equal(await send.staticCall(id('target'), '0x'), 1n);
  await reverts(send.staticCall(id('target'), new Uint8Array(8193)), 'PayloadTooLong');
});

test('the bytecode in the binary is that of the sources', () => {
  for (const name of ['LightClient', 'ThresholdClient', 'Gateway']) {
    const isCurrent = readFileSync(`${SHIPPED}${name}.hex`, 'utf8').trim() === compile(name, 'prague').evm.bytecode.object;
    assert.ok(isCurrent, `${name}.hex is stale: run npm --prefix tests/clients run bytecode`);
  }
});
