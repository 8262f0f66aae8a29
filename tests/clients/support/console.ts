// Records what libraries complain of. Import it first: some complain as they load.

export const complaints: string[] = [];

/** @polkadot/api lists the methods that it has no types for, as it does for a Substrate node. */
const UNTYPED = /RPC methods not decorated: (?:(?:\w+_v1_\w+|author_rotateKeysWithOwner)(?:, |$))+$/;

for (const level of ['warn', 'error'] as const) {
  console[level] = (...parts: unknown[]) => {
    if (!UNTYPED.test(parts.join(' '))) complaints.push(parts.join(' '));
  };
}
