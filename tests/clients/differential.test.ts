// Gives the Solidity light client, and the one for browsers, the proofs that the Rust verifier has judged.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { after, test } from 'node:test';

import { getBytes } from 'ethers';

import load, { Verifier } from '../../host/light/dist/verifier.js';
import { startAnvil } from './ethereum/anvil.ts';
import { Committee, GENESIS } from './ethereum/committee.ts';
import { deployFor } from './ethereum/solidity.ts';
import { setting } from './support/settings.ts';

interface Batch {
  secrets: string[];
  checkpoint: string;
  cases: { label: string; update: string | null; header: string; justification: string; holds: boolean }[];
}

const batches = JSON.parse(readFileSync(setting('MORTISE_CASES'), 'utf8')) as Batch[];
const anvil = await startAnvil();
after(anvil.stop);

test('Solidity and Rust accept the same proofs', async () => {
  for (const { secrets, cases } of batches) {
    const committee = new Committee(secrets.map(BigInt));
    const client = await deployFor('prague', anvil.signer, 'LightClient', GENESIS, committee.session(1), 1);
    await client.register(committee.keys);
    for (const { label, update: data, holds } of cases) {
      if (data === null) continue;
      const verdict = await anvil.provider.call({ to: client, data }).then(() => true, (error: { code: string }) => error.code !== 'CALL_EXCEPTION' && assert.fail(error.code));
      assert.equal(verdict, holds, `${secrets.length} validators, ${label}`);
    }
  }
});

test('the build for browsers accepts the same proofs', async () => {
  await load({ module_or_path: readFileSync(new URL('../../host/light/dist/verifier_bg.wasm', import.meta.url)) });
  for (const { checkpoint, cases } of batches) {
    for (const { label, header, justification, holds } of cases) {
      const advance = () => Verifier.fromCheckpoint(getBytes(checkpoint)).advance(getBytes(header), getBytes(justification));
      if (holds) assert.doesNotThrow(advance, label);
      else assert.throws(advance, { name: 'Error' }, label);
    }
  }
});
