// Writes the bytecode that the binary deploys. Run it after changing a contract.

import { writeFileSync } from 'node:fs';

import { SHIPPED, compile } from './solidity.ts';

for (const name of ['LightClient', 'ThresholdClient', 'Gateway']) writeFileSync(`${SHIPPED}${name}.hex`, `${compile(name, 'prague').evm.bytecode.object}\n`);
