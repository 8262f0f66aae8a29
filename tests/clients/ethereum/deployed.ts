// The contracts that the binary deploys on a local EVM, and the relays that serve them.

import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after } from 'node:test';

import { Contract, Wallet, id, toQuantity } from 'ethers';

import { startProcess } from '../support/processes.ts';
import type { Process } from '../support/processes.ts';
import { startProxy } from '../support/proxy.ts';
import type { Change } from '../support/proxy.ts';
import { setting } from '../support/settings.ts';
import { startAnvil } from './anvil.ts';
import { ETHER, commandOn, listToken, openBridge, sudo, vaultAt } from './bridge.ts';
import type { Ethereum } from './chain.ts';
import { startSealer } from './sealer.ts';
import { compile } from './solidity.ts';

interface Terms {
  ethereum?: string;
  fee?: number;
  refresh?: number;
}

export interface Bridge {
  anvil: Ethereum;
  /** What `mortise relay deploy` printed. */
  deployed: Record<string, string>;
  client: Contract;
  gateway: Contract;
  vault: Contract;
  /** Starts the first or the second relay, each of which has an account. */
  startOutbound: (place: 0 | 1, terms?: Terms) => Process;
  /** Opens both ways for ether, and gives a way to start the relay from Ethereum, whose answers may be changed. */
  openInbound: (change?: Change) => Promise<() => Process>;
}

export async function deployBridge(url: string, client: 'LightClient' | 'ThresholdClient' = 'LightClient'): Promise<Bridge> {
  const [mortise, anvil] = [commandOn(setting('MORTISE_BIN'), url), await startAnvil()];
  const folder = mkdtempSync(join(tmpdir(), 'mortise-keys-'));
  after(anvil.stop);
  after(() => rmSync(folder, { recursive: true }));
  for (const place of [0, 1]) {
    const { address, privateKey } = new Wallet(id(`relay ${place}`));
    writeFileSync(join(folder, `${place}`), `${privateKey}\n`);
    await anvil.provider.send('anvil_setBalance', [address, toQuantity(10n ** 20n)]);
  }
  const pace = ['--poll=50', '--rate=2000'];
  const paying = (place: number, ethereum = anvil.url): string[] => ['--ethereum', ethereum, '--ethereum-key-file', join(folder, `${place}`), ...pace, '--bump-after=1'];
  const deployed = JSON.parse(await mortise('relay', 'deploy', ...paying(0), ...(client === 'LightClient' ? [] : ['--threshold']), '--json')) as Record<string, string>;
  const at = (name: string, address: string): Contract => new Contract(address, compile(name, 'prague').abi, anvil.signer);
  return {
    anvil,
    deployed,
    client: at(client, deployed.lightClient),
    gateway: at('Gateway', deployed.gateway),
    vault: at('Vault', deployed.vault),
    startOutbound: (place, { ethereum, fee = 0, refresh } = {}) => {
      const refreshing = refresh === undefined ? [] : [`--refresh=${refresh}`];
      return startProcess('relay', 'outbound', ...paying(place, ethereum), '--gateway', deployed.gateway, '--url', url, `--message-fee=${fee}`, ...refreshing);
    },
    openInbound: async (change) => {
      const sealer = await startSealer(anvil);
      await openBridge(mortise, sealer.genesis, deployed.vault);
      await listToken(mortise, deployed.vault, ETHER, 1, 'ETH');
      await sudo(mortise, 'Gateway', 'set_exit', vaultAt(deployed.vault), ETHER, 10n ** 24n);
      const ethereum = change ? await startProxy(sealer.url, change) : sealer.url;
      return () => startProcess('relay', '--ethereum', ethereum, '--vault', deployed.vault, '--message-fee=0', '--url', url, '--suri=//Charlie', ...pace);
    },
  };
}
