import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';

/** Joins the files of each language in l10n/ into the one bundle that VS Code loads. */
export function writeTranslations(output) {
  mkdirSync(output, { recursive: true });
  for (const language of readdirSync('l10n')) {
    const parts = readdirSync(`l10n/${language}`).map((file) => readFileSync(`l10n/${language}/${file}`, 'utf8'));
    const bundle = Object.assign({}, ...parts.map((part) => JSON.parse(part)));
    writeFileSync(`${output}/bundle.l10n.${language}.json`, JSON.stringify(bundle));
  }
}
