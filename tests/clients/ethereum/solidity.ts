// Compiles our contracts, and the ones that only tests use.

import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';

import { Contract, ContractFactory } from 'ethers';
import type { InterfaceAbi, Signer } from 'ethers';
import solc from 'solc';

export const SHIPPED = fileURLToPath(new URL('../../../host/relayer/contracts/', import.meta.url));
const FOR_TESTS = fileURLToPath(new URL('./', import.meta.url));

export interface Compiled {
  abi: InterfaceAbi;
  evm: { bytecode: { object: string } };
}

interface Output {
  errors?: { formattedMessage: string }[];
  contracts?: Record<string, Record<string, Compiled>>;
}

/** London is the last fork that Clique chains have, and Prague the first with EIP-2537. */
export type Fork = 'london' | 'prague';

const compiled = new Map<string, Compiled>();

function source(path: string): { contents: string } {
  const file = basename(path);
  return { contents: readFileSync(existsSync(SHIPPED + file) ? SHIPPED + file : FOR_TESTS + file, 'utf8') };
}

export function compile(name: string, evmVersion: Fork): Compiled {
  const [file, key] = [`${name}.sol`, `${name} ${evmVersion}`];
  if (compiled.has(key)) return compiled.get(key)!;
  const settings = {
    evmVersion,
    viaIR: true,
    optimizer: { enabled: true, runs: 10_000 },
    // Or the bytecode would change with each comment.
    metadata: { bytecodeHash: 'none' },
    outputSelection: { [file]: { [name]: ['abi', 'evm.bytecode.object'] } },
  };
  const input = { language: 'Solidity', sources: { [file]: { content: source(file).contents } }, settings };
  const run = solc.compile as (input: string, callbacks: { import: typeof source }) => string;
  const { errors, contracts } = JSON.parse(run(JSON.stringify(input), { import: source })) as Output;
  if (!contracts) throw new Error(errors?.map((error) => error.formattedMessage).join('\n'));
  compiled.set(key, contracts[file][name]);
  return contracts[file][name];
}

export async function deployFor(fork: Fork, signer: Signer, name: string, ...values: unknown[]): Promise<Contract> {
  const { abi, evm } = compile(name, fork);
  const deployed = await new ContractFactory(abi, evm.bytecode.object, signer).deploy(...values);
  await deployed.deploymentTransaction()?.wait();
  return new Contract(await deployed.getAddress(), abi, signer);
}
