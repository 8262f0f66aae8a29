// Deposits from a real Ethereum client that seals its blocks, through the real relay.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';

import { ZeroAddress, ZeroHash, id } from 'ethers';
import type { Contract, ContractTransactionResponse } from 'ethers';

import { ETHER, commandOn, listToken, openBridge, vaultAt } from './ethereum/bridge.ts';
import { DEVELOPER, FEES, deploy, startEthereum } from './ethereum/chain.ts';
import { startNode } from './support/node.ts';
import { churn, startProcess, until } from './support/processes.ts';
import { setting } from './support/settings.ts';

enum Habit { None, AnswersNothing, AnswersFalse, TakesATenth, CallsBack }

const [node, ethereum] = await Promise.all([startNode(), startEthereum()]);
after(ethereum.stop);
const url = `ws://127.0.0.1:${node.port}`;
const mortise = commandOn(setting('MORTISE_BIN'), url);
const vault = await deploy(ethereum.signer, 'Vault', DEVELOPER.address);
const address = await vault.getAddress();
await openBridge(mortise, (await ethereum.provider.getBlock(0))!.hash!, address);
await listToken(mortise, address, ETHER, 1, 'ETH');

const relayFlags = (provider = ethereum.url) => ['relay', '--ethereum', provider, '--vault', address, '--poll=100', '--rate=500'];

const startRelay = (uri: string, provider?: string, ...flags: string[]) =>
  startProcess(...relayFlags(provider), '--url', url, '--suri', uri, ...flags);

const held = async (asset: number, who: string) =>
  BigInt((await node.api.query.assets.holdings([asset, who])).toString());

async function mined(sent: Promise<unknown>): Promise<string> {
  const transaction = (await sent) as ContractTransactionResponse;
  await ethereum.provider.waitForTransaction(transaction.hash);
  return transaction.hash;
}

async function approvedToken(habit: Habit): Promise<[Contract, string]> {
  const token = await deploy(ethereum.signer, 'Token', habit);
  await mined(token.approve(address, 10n ** 30n, FEES));
  return [token, await token.getAddress()];
}

const deliver = async (transaction: string): Promise<unknown> =>
  JSON.parse(await mortise(...relayFlags(), '--suri=//Bob', '--json', '--transaction', transaction));

test('one transaction is relayed on demand, and a second time changes nothing', async () => {
  const recipient = id('on demand');
  const transaction = await mined(vault.lockEther(recipient, { ...FEES, value: 10n ** 18n }));
  for (const time of [1, 2]) {
    assert.deepEqual(await deliver(transaction), [{ nonce: 0, credited: true }], `time ${time}`);
    assert.equal(await held(1, recipient), 10n ** 18n);
  }
  const reverted = await mined(vault.lockEther(ZeroHash, { ...FEES, value: 1 }));
  await assert.rejects(deliver(reverted), /failed on Ethereum, or locked nothing/);
});

test('headers cost their relay nothing', async () => {
  const account = async () => (await node.api.query.system.account('5DAAnrj7VHTznn2AWBemMuyBwZWs6FNFjdyVXUeYum3PTXFy'));
  const before = await account();
  const relay = startRelay('//Dave');
  await until(() => (relay.log.match(/Relayed \d+ headers/g) ?? []).length >= 3);
  await relay.kill();
  const now = await account();
  assert.ok(now.nonce.gt(before.nonce));
  assert.equal(now.data.free.toString(), before.data.free.toString());
});

test('what arrives of an ERC-20 token is credited, whatever its habits, once it is listed', async () => {
  const [relay, recipient] = [startRelay('//Bob'), id('tokens')];
  const arriving = [[Habit.None, 1000n], [Habit.AnswersNothing, 1000n], [Habit.TakesATenth, 900n], [Habit.CallsBack, 1000n]] as const;
  for (const [habit, amount] of arriving) {
    const [, token] = await approvedToken(habit);
    if (habit !== Habit.None) await listToken(mortise, address, token, 10 + habit, 'TKN');
    await mined(vault.lockToken(recipient, token, 1000, FEES));
    if (habit === Habit.None) {
      await until(() => /Deferred/.test(relay.log));
      await listToken(mortise, address, token, 10, 'TKN');
    }
    await until(async () => (await held(10 + habit, recipient)) > 0n);
    assert.equal(await held(10 + habit, recipient), amount);
  }
  await relay.kill();
});

test('a relay can leave the tokens that are not listed to others', async () => {
  const [[, token], recipient] = [await approvedToken(Habit.None), id('unlisted')];
  const nonce = Number(await vault.nextNonce());
  const skipped = await mined(vault.lockToken(recipient, token, 1, FEES));
  await mined(vault.lockEther(recipient, { ...FEES, value: 1 }));
  const relay = startRelay('//Bob', ethereum.url, '--listed-only');
  await until(() => /Credited/.test(relay.log));
  await relay.kill();
  assert.doesNotMatch(relay.log, /Deferred|Trying again/);
  assert.deepEqual(await deliver(skipped), [{ nonce, credited: false }]);
});

test('the vault refuses what it cannot hold, and releases only for its releaser', async () => {
  const [[, refusing], [token, plain]] = [await approvedToken(Habit.AnswersFalse), await approvedToken(Habit.None)];
  const refuses = async (error: string, method: string, values: unknown[], from = DEVELOPER.address) => {
    const data = vault.interface.encodeFunctionData(method, values);
    const answer = await ethereum.provider.send('eth_call', [{ from, to: address, data }, 'latest']).catch(JSON.stringify) as string;
    assert.ok(answer.includes(id(`${error}()`).slice(0, 10)), `${error}: ${answer}`);
  };
  await refuses('NothingArrived', 'lockEther', [id('a')]);
  await refuses('NoRecipient', 'lockToken', [ZeroHash, plain, 1]);
  await refuses('TransferFailed', 'lockToken', [id('a'), refusing, 1]);
  await refuses('NotAContract', 'lockToken', [id('a'), ZeroAddress, 1]);
  await refuses('NotTheReleaser', 'release', [ETHER, plain, 1], plain);

  const payee = id('payee').slice(0, 42);
  await mined(token.transfer(address, 50, FEES));
  await mined(vault.release(plain, payee, 20, FEES));
  await mined(vault.release(ETHER, payee, 30, FEES));
  assert.deepEqual([await token.balanceOf(payee), await ethereum.provider.getBalance(payee)], [20n, 30n]);
});

test('a relay gets through a provider that limits ranges and rates, drops a log and goes away', async () => {
  const [recipient, seen] = [id('provider'), { range: 0, rate: 0, dropped: 0, gone: 0, early: 0 }];
  let [requests, quietUntil] = [0, 0];
  const proxy = createServer((request, response) => {
    void text(request).then(async (body) => {
      const { method, params } = JSON.parse(body) as { method: string; params: Record<string, string>[] };
      const refuse = (message: string) => response.end(JSON.stringify({ error: { code: -32005, message } }));
      requests += 1;
      if (requests === 1) {
        [seen.rate, quietUntil] = [1, Date.now() + 1900];
        return response.writeHead(429, { 'Retry-After': '2' }).end();
      }
      if (Date.now() < quietUntil) seen.early += 1;
      if (requests === 10) return (seen.gone += 1), request.socket.destroy();
      if (method === 'eth_getBlockReceipts') return refuse('no such method');
      if (method === 'eth_getLogs' && Number(params[0].toBlock) - Number(params[0].fromBlock) >= 3) {
        return (seen.range += 1), refuse('range too wide');
      }
      const headers = { 'Content-Type': 'application/json' };
      const answer = (await (await fetch(ethereum.url, { method: 'POST', headers, body })).json()) as { result: { topics: string[] }[] };
      const place = method === 'eth_getLogs' ? answer.result.findIndex((log) => log.topics[2] === recipient) : -1;
      if (place >= 0 && seen.dropped++ === 0) answer.result.splice(place, 1);
      response.end(JSON.stringify(answer));
    });
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  await mined(vault.lockEther(recipient, { ...FEES, value: 1 }));
  await mined(vault.lockEther(recipient, { ...FEES, value: 2 }));

  const provider = `http://127.0.0.1:${(proxy.address() as AddressInfo).port}/secret-key`;
  const relay = startRelay('//Bob', provider, '--prometheus-port=0');
  await until(async () => (await held(1, recipient)) >= 3n && (relay.log.match(/Credited/g) ?? []).length >= 2);
  const metrics = await (await fetch(/Metrics at (\S+)/.exec(relay.log)![1])).text();
  await relay.kill();
  proxy.close();
  assert.equal(await held(1, recipient), 3n);
  assert.ok(seen.range && seen.rate && seen.gone && seen.dropped > 1 && !seen.early, JSON.stringify(seen));
  assert.match(metrics, /^mortise_relay_credited_total 2$/m);
  assert.match(metrics, /^mortise_relay_errors_total [1-9]/m);
  assert.doesNotMatch(relay.log, /secret-key/);
});

test('each of 200 deposits is credited once, while two relays are killed at random moments', async () => {
  const supply = async () => BigInt(((await node.api.query.assets.details(1)).toJSON() as { supply: string }).supply);
  const [before, first] = [await supply(), Number(await vault.nextNonce())];
  const recipients = Array.from({ length: 200 }, (_, place) => id(`recipient ${place}`));
  const batch = await deploy(ethereum.signer, 'Batch', address);
  const relays = churn(supply, () => startRelay('//Bob'), () => startRelay('//Charlie'));
  const amount = (place: number) => BigInt(1000 + Math.floor(place / 20));
  for (let place = 0; place < recipients.length; place += 20) {
    const { kills } = relays;
    await mined(batch.lock(recipients.slice(place, place + 20), { ...FEES, value: 20n * amount(place) }));
    await until(() => relays.kills > kills);
  }
  const total = recipients.reduce((sum, _, place) => sum + amount(place), 0n);
  await until(async () => (await supply()) - before >= total);
  await relays.stop();

  for (const [place, recipient] of recipients.entries()) assert.equal(await held(1, recipient), amount(place));
  assert.equal((await supply()) - before, total);
  const claims = await mortise('query', 'Exchange', 'Claims', JSON.stringify([vaultAt(address), first]), '--json');
  assert.match(claims, /null/);
});
