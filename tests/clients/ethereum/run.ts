// What scripts/bridge runs: an Ethereum node, a development chain and a relay, until it is stopped.

import { spawn } from 'node:child_process';
import { setTimeout } from 'node:timers/promises';

import { ZeroAddress, parseEther } from 'ethers';

import { setting } from '../support/settings.ts';
import { ETHER, commandOn, listToken, openBridge } from './bridge.ts';
import { DEVELOPER, FEES, deploy, startEthereum } from './chain.ts';

const BOB = '0x8eaf04151687736326c9fea17e25fc5287613693c912909cb226aa4794f26a48';

const binary = setting('MORTISE_BIN');
const [ethereumPort = 8545, nodePort = 9944] = process.argv.slice(2).map(Number);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(0));

function start(...words: string[]): void {
  const child = spawn(binary, words, { stdio: ['ignore', 'inherit', 'inherit'] });
  process.once('exit', () => child.kill());
  child.once('exit', () => process.exit(1));
}

const url = `ws://127.0.0.1:${nodePort}`;
const mortise = commandOn(binary, url);
start('--dev', '--tmp', `--rpc-port=${nodePort}`, '--log=warn', '--no-prometheus', '--no-mdns', '--listen-addr=/ip4/127.0.0.1/tcp/0');
const ethereum = await startEthereum(ethereumPort);
const vault = await deploy(ethereum.signer, 'Vault', ZeroAddress);
const address = await vault.getAddress();
while (!(await mortise('query', 'System', 'Number').catch(() => ''))) await setTimeout(200);
await openBridge(mortise, (await ethereum.provider.getBlock(0))!.hash!, address);
await listToken(mortise, address, ETHER, 1, 'ETH');
start('relay', '--url', url, '--ethereum', ethereum.url, '--vault', address, '--suri=//Ferdie', '--poll=1000');

console.log(`Ethereum is at ${ethereum.url}. The key ${DEVELOPER.privateKey} has its ether.
The vault is at ${address}. Locking one ether for Bob; see it arrive with:
  mortise query Assets Holdings '[1, "Bob"]' --url ${url}`);
await vault.lockEther(BOB, { ...FEES, value: parseEther('1') });
