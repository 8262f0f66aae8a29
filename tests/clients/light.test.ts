// The npm package in Node.js, and the status page in Chromium, against a node and a lying proxy.

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';

import { chromium } from 'playwright-core';

import { LightClient } from '../../host/light/dist/index.js';
import { startNode } from './support/node.ts';
import { until } from './support/processes.ts';
import { startProxy } from './support/proxy.ts';

const BOB = '5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty';

const { api, port } = await startNode('--session-blocks=8');
const [url, genesis] = [`http://127.0.0.1:${port}`, api.genesisHash.toHex()];
const { free } = (await api.query.system.account(BOB)).data;
const hex = (number: bigint) => Buffer.from(api.createType('u128', number).toU8a()).toString('hex');
const altering = (name: string, from: string | RegExp, to: string) =>
  startProxy(url, (method, result) => (method === name ? JSON.parse(JSON.stringify(result).replace(from, to)) : result));
const enriching = () => altering('state_getReadProof', new RegExp(hex(free.toBigInt()), 'g'), hex(free.toBigInt() + 1n));
await until(async () => (await api.query.session.currentIndex()).toNumber() >= 2);

test('it follows sessions from genesis or a checkpoint, and verifies storage', async () => {
  const [client, sessions] = [await LightClient.start(url, { genesis }), [] as bigint[]];
  const { number, hash } = await client.sync((step) => sessions.push(step.session));
  assert.deepEqual([sessions.slice(0, 2), hash], [[0n, 1n], (await api.rpc.chain.getBlockHash(number)).toHex()]);

  const later = await LightClient.start(url, { checkpoint: client.checkpoint() });
  await until(async () => (await later.sync()).number > number);
  assert.deepEqual(await later.account(BOB), { nonce: 0, free: free.toBigInt(), reserved: 0n });
  assert.deepEqual(await later.runtime(), { name: 'mortise', version: api.runtimeVersion.specVersion.toNumber() });
  assert.equal(await later.storage('0x1234'), null);
  await assert.rejects(later.account(`${BOB.slice(0, -1)}z`), /not an address/);
});

test('the packed package works by its name, outside the checkout', () => {
  const cwd = mkdtempSync(join(tmpdir(), 'mortise-light-'));
  after(() => rmSync(cwd, { recursive: true }));
  const run = (program: string, ...words: string[]) => execFileSync(program, words, { cwd, encoding: 'utf8' }).trim();
  const archive = run('npm', 'pack', '--silent', fileURLToPath(new URL('../../host/light', import.meta.url)));
  run('npm', 'install', '--offline', '--no-audit', '--prefix=.', `./${archive}`);
  const program = `import { LightClient } from 'mortise-light';
    const client = await LightClient.start('${url}', { genesis: '${genesis}' });
    await client.sync();
    console.log(String((await client.account('${BOB}')).free));`;
  assert.equal(run('node', '--input-type=module', '--eval', program), free.toString());
});

test('each lie of a node is thrown', async () => {
  const read = async (node: string) => {
    const client = await LightClient.start(node, { genesis });
    await client.sync();
    return client.account(BOB);
  };
  const root = async (number: number) => (await api.rpc.chain.getHeader(await api.rpc.chain.getBlockHash(number))).stateRoot.toHex().slice(2);
  const lies: [Promise<string>, RegExp][] = [
    [altering('archive_v1_header', await root(0), '00'.repeat(32)), /not the genesis/],
    [altering('archive_v1_header', await root(8), '00'.repeat(32)), /signature does not hold/],
    [altering('finality_v1_justification', '0x010401', '0x010400'), /only 0 validators signed/],
    [altering('finality_v1_justification', /0x010401\w+/, `0x010401c0${'00'.repeat(95)}`), /signature does not hold/],
    [altering('state_getReadProof', /\[.*\]/, '[]'), /lacks a node/],
    [enriching(), /lacks a node/],
  ];
  for (const [proxy, message] of lies) await assert.rejects(read(await proxy), { name: 'VerificationError', message });
});

test('the page shows a verified balance, and behind a proxy that alters it, the failure', async () => {
  const executablePath = process.env.CHROMIUM ?? execFileSync('sh', ['-c', 'command -v chromium || command -v chromium-browser'], { encoding: 'utf8' }).trim();
  const browser = await chromium.launch({ executablePath, args: ['--disable-background-networking', '--disable-component-update'] });
  after(() => browser.close());
  const lookUp = async (site: string) => {
    const page = await browser.newPage({ locale: 'en-US' });
    await page.goto(`${site}/#genesis=${genesis}`);
    await page.getByLabel('Address').fill(BOB);
    await page.getByRole('button', { name: 'Look up' }).click();
    await page.locator('#account .badge').waitFor();
    return page;
  };

  const honest = await lookUp(url);
  assert.equal(await honest.locator('#account .figure').textContent(), `${free.toBigInt().toLocaleString('en-US')} unitsVerified`);
  for (const part of ['#runtime .verified', '#blocks .verified', '#validators .signed', '#finality polyline[points]']) {
    await honest.locator(part).first().waitFor({ state: 'attached' });
  }
  await honest.close();
  const lied = await lookUp(await enriching());
  assert.equal(await lied.locator('#account .figure').textContent(), 'The node’s answer is falseFailed');
  assert.equal(await lied.locator('#account .verified').count(), 0);
});
