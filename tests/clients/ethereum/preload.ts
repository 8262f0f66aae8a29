// Loaded before the Ethereum client, to mend two things that it has no flags for.

import { Socket } from 'node:dgram';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { Server } from 'node:net';

// Its peer port would be open to other networks.
function confine(owner: object, method: string): void {
  const original = Reflect.get(owner, method) as (...rest: unknown[]) => unknown;
  Reflect.set(owner, method, function (this: unknown, ...rest: unknown[]) {
    return original.apply(this, rest.map((each) => (each === '0.0.0.0' ? '127.0.0.1' : each)));
  });
}

confine(Server.prototype, 'listen');
confine(Socket.prototype, 'bind');

// It looks for its own manifest under the first "client" in its path, which here is this folder's.
const manifest = new URL('../node_modules/@ethereumjs/client/package.json', import.meta.url);
const read = fs.readFileSync as (...rest: unknown[]) => unknown;
Reflect.set(fs, 'readFileSync', (path: unknown, ...rest: unknown[]) =>
  read(typeof path === 'string' && path.endsWith('client/package.json') ? manifest : path, ...rest),
);
syncBuiltinESMExports();
