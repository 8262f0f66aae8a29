import { startAnvil } from './anvil.ts';
import { measure } from './gas.ts';

const anvil = await startAnvil();
const rows = [];
for (const validators of [4, 100, 1000]) rows.push({ validators, ...(await measure(anvil.signer, validators)) });
console.table(rows);
await anvil.stop();
