// Records what libraries complain of. Import it first: some complain as they load.

export const complaints: string[] = [];

for (const level of ['warn', 'error'] as const) {
  console[level] = (...parts: unknown[]) => complaints.push(parts.join(' '));
}
