// What --rpc-external changes. The tests still reach the node over loopback.

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { startNode } from './support/node.ts';

const KEYS = ['hasKey', 'hasSessionKeys', 'insertKey', 'rotateKeys', 'rotateKeysWithOwner'].map((name) => `author_${name}`);
const UNSAFE = [...KEYS, 'author_removeExtrinsic', 'state_getPairs', 'state_queryStorage', 'system_dryRun', 'system_dryRunAt', 'system_peers'];

test('unsafe methods are off on an external interface', async () => {
  const { provider } = await startNode('--rpc-external');
  for (const method of UNSAFE) {
    await assert.rejects(provider.send(method, []), { code: -32601, message: /unsafe/ });
  }
});
