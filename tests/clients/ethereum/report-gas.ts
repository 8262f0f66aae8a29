import { startAnvil } from './anvil.ts';
import { measure, measureThreshold } from './gas.ts';

const anvil = await startAnvil();
const rows = [];
for (const validators of [4, 100, 1000]) rows.push({ validators, ...(await measure(anvil.signer, validators)) });
console.table(rows);
console.log(`A threshold update: ${await measureThreshold(anvil.signer)}`);
await anvil.stop();
