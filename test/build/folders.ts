import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { scratch } from '../support/programs';

/** A new repository that holds `files`. Gives a function from a relative name to its path. */
export function folderOf(files: Record<string, string>, name = 'lab') {
  const root = path.join(scratch(), name);
  mkdirSync(path.join(root, '.git'), { recursive: true });
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(root, file)), { recursive: true });
    writeFileSync(path.join(root, file), text);
  }
  return (file = '') => path.join(root, file);
}

/** Sets environment variables while `action` runs. */
export async function withEnvironment(variables: Record<string, string>, action) {
  const saved = { ...process.env };
  Object.assign(process.env, variables);
  try {
    return await action();
  } finally {
    for (const name of Object.keys(variables)) {
      if (name in saved) process.env[name] = saved[name];
      else delete process.env[name];
    }
  }
}
