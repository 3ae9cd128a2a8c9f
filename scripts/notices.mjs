import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';

function noticeOf(folder) {
  const { name, version, license, author } = JSON.parse(readFileSync(path.join(folder, 'package.json'), 'utf8'));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|copying|notice|thirdpartynotices)/i.test(file));
  if (files.length === 0 && !license) throw new Error(`${name} is bundled, but has no licence to pass on.`);
  const texts = files.map((file) => readFileSync(path.join(folder, file), 'utf8').trim());
  // Some packages only name their licence.
  if (files.length === 0) texts.push(`By ${author?.name ?? author}. https://spdx.org/licenses/${license}.html`);
  return [`${name} ${version} (${license})`, ...texts].join('\n\n');
}

/** The licence of each package that one of the bundled files comes from. */
export function noticesFor(files) {
  const folders = new Set(files.flatMap((file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []));
  const sections = ['Coroscope includes the following software.', ...[...folders].sort().map(noticeOf)];
  return `${sections.join(`\n\n${'-'.repeat(79)}\n\n`)}\n`;
}
