// A local Clique chain with one signer, on the EthereumJS client, and contracts on it.
// The client is held at 0.10.2: in 0.10.5 no transaction can run on a Clique chain.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

import { JsonRpcProvider, NonceManager, Wallet, id } from 'ethers';
import type { Contract, Signer, TransactionReceipt } from 'ethers';

import { deployFor } from './solidity.ts';

export const CHAIN_ID = 1337;
/** Never reached: this client leaves the signers out of its checkpoints, against EIP-225. */
export const EPOCH = 1_000_000_000;
/** It seals the blocks and has all the ether. */
export const DEVELOPER = new Wallet(id('Mortise development chain'));
/** Fixed, so that a transaction that reverts is sent too. */
export const FEES = { gasLimit: 1_000_000, maxFeePerGas: 10n ** 10n, maxPriorityFeePerGas: 10n ** 9n };

const FORKS = 'homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london';

const beside = (path: string): string => fileURLToPath(new URL(path, import.meta.url));

export interface Ethereum {
  url: string;
  provider: JsonRpcProvider;
  signer: Signer;
  stop: () => Promise<void>;
}

/** This client indexes a transaction before it stores its block, and in between fails to give a receipt. */
class PatientProvider extends JsonRpcProvider {
  override async getTransactionReceipt(hash: string): Promise<TransactionReceipt | null> {
    return super.getTransactionReceipt(hash).catch((error: unknown) => {
      if (String(error).includes('not found in DB')) return null;
      throw error;
    });
  }
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

function genesis(): object {
  const forks = Object.fromEntries(FORKS.split(' ').map((fork) => [`${fork}Block`, 0]));
  return {
    config: { chainId: CHAIN_ID, ...forks, clique: { period: 1, epoch: EPOCH } },
    nonce: '0x0',
    timestamp: '0x0',
    gasLimit: '0x1c9c380',
    difficulty: '0x1',
    baseFeePerGas: 7,
    extraData: `0x${'00'.repeat(32)}${DEVELOPER.address.slice(2)}${'00'.repeat(65)}`,
    alloc: { [DEVELOPER.address.slice(2)]: { balance: `0x1${'0'.repeat(24)}` } },
  };
}

export async function startEthereum(port?: number): Promise<Ethereum> {
  const folder = mkdtempSync(join(tmpdir(), 'mortise-ethereum-'));
  const [genesisFile, keyFile] = [join(folder, 'local.json'), join(folder, 'key')];
  writeFileSync(genesisFile, JSON.stringify(genesis()));
  writeFileSync(keyFile, DEVELOPER.privateKey.slice(2));
  port ??= await freePort();
  const child = spawn(
    process.execPath,
    [
      ...['--import', import.meta.resolve('tsx'), '--import', beside('preload.ts')],
      beside('../node_modules/@ethereumjs/client/dist/esm/bin/cli.js'),
      ...['--gethGenesis', genesisFile, '--dataDir', folder, '--mine', '--unlock', keyFile],
      ...['--isSingleNode', '--saveReceipts', '--logLevel=warn'],
      ...['--discDns=false', '--discV4=false', '--maxPeers=0', `--port=${await freePort()}`],
      ...['--rpc', '--rpcAddr=127.0.0.1', `--rpcPort=${port}`],
    ],
    // It always writes a log, into the folder that it runs in.
    { cwd: folder, stdio: ['ignore', 'pipe', 'pipe'] },
  );
  let log = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => (log = (log + text).slice(-5_000)));
  }
  const closed = once(child, 'close');
  process.once('exit', () => {
    child.kill('SIGKILL');
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  });

  const url = `http://127.0.0.1:${port}`;
  const options = { staticNetwork: true, batchMaxCount: 1, cacheTimeout: -1, pollingInterval: 250 };
  const provider = new PatientProvider(url, CHAIN_ID, options);
  while (!(await provider.getBlockNumber().catch(() => 0))) {
    if (child.exitCode !== null) throw new Error(`the Ethereum client stopped:\n${log}`);
    await setTimeout(200);
  }
  const stop = async (): Promise<void> => {
    provider.destroy();
    child.kill('SIGKILL');
    await closed;
  };
  return { url, provider, signer: new NonceManager(DEVELOPER.connect(provider)), stop };
}

/** Deploys a contract with one argument on the Clique chain. */
export const deploy = (signer: Signer, name: string, argument: unknown): Promise<Contract> =>
  deployFor('london', signer, name, argument, FEES);
