// What the Rust harness passes in the environment.

import assert from 'node:assert/strict';

export function setting(name: string): string {
  const value = process.env[name];
  assert.ok(value, `${name} is not set; scripts/test sets it`);
  return value;
}
