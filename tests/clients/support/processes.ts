// The binary as a service, and waiting for what it does.

import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';

import { setting } from './settings.ts';

export interface Process {
  log: string;
  kill: () => Promise<unknown>;
}

const USUAL_LIFE_MILLIS = 2000;

// The test runner ends a file that takes too long with a signal, and no exit hook would run then.
process.once('SIGTERM', () => process.exit(1));

export async function until(isDone: () => Promise<boolean> | boolean): Promise<void> {
  while (!(await isDone())) await setTimeout(100);
}

export function startProcess(...words: string[]): Process {
  const child = spawn(setting('MORTISE_BIN'), words, { stdio: ['ignore', 'ignore', 'pipe'] });
  const kill = (): boolean => child.kill('SIGKILL');
  process.once('exit', kill);
  const closed = once(child, 'close').finally(() => process.off('exit', kill));
  const started = { log: '', kill: () => (kill(), closed) };
  child.stderr.setEncoding('utf8').on('data', (line: string) => (started.log += line));
  return started;
}

export interface Churn {
  kills: number;
  stop: () => Promise<unknown>;
}

/**
 * Kills and restarts each process at random moments. While `progress` stands still their lives get
 * longer, so that they finish their work on a machine of any speed.
 */
export function churn(progress: () => Promise<unknown>, ...starters: (() => Process)[]): Churn {
  let isDone = false;
  const run = async (start: () => Process, place: number): Promise<void> => {
    for (let round = 0, idle = 0; !isDone; round++, churning.kills++) {
      const [before, started] = [await progress(), start()];
      const share = createHash('sha256').update(`${place} ${round}`).digest().readUInt16BE() / 2 ** 16;
      await setTimeout(share * USUAL_LIFE_MILLIS * (1 + idle));
      await started.kill();
      idle = (await progress()) === before ? idle + 1 : 0;
    }
  };
  const churning = { kills: 0, stop: () => ((isDone = true), all) };
  const all = Promise.all(starters.map(run));
  return churning;
}
