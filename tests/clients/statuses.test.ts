// The pool's own tests hold its statuses to a table. This holds that table to polkadot.js.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { TypeRegistry } from '@polkadot/types';
import { hexToU8a } from '@polkadot/util';

const TABLE = new URL('../../host/pool/src/tests/statuses.json', import.meta.url);

test('the JSON and SCALE forms of all ten statuses are those of ExtrinsicStatus', () => {
  const registry = new TypeRegistry();
  const table = JSON.parse(readFileSync(TABLE, 'utf8')) as [string | object, string][];
  const types = table.map(([json, scale]) => {
    assert.equal(registry.createType('ExtrinsicStatus', json).toHex(), scale);
    const decoded = registry.createType('ExtrinsicStatus', hexToU8a(scale));
    assert.deepEqual(decoded.toJSON(), typeof json === 'string' ? { [json]: null } : json);
    return decoded.type;
  });
  assert.deepEqual(types, registry.createType('ExtrinsicStatus').defKeys);
});
