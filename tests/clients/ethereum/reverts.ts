import assert from 'node:assert/strict';

import { id } from 'ethers';

export const selector = (error: string): string => id(`${error}()`).slice(0, 10);

/** Checks that a call reverts with this custom error. */
export async function reverts(call: Promise<unknown>, error: string): Promise<void> {
  const thrown = await call.then(() => undefined, (it: { data?: string }) => it);
  assert.equal(thrown?.data, selector(error), `expected ${error}`);
}
