import path from 'node:path';
import { copyExample, listExamples, programsIn } from '../build';

/** The bundle is in dist/, beside examples/. */
const examplesFolder = path.join(__dirname, '../examples');

export function describeKinds(): string {
  const examples = listExamples(examplesFolder);
  const width = Math.max(...examples.map(({ kind }) => kind.length));
  return ['Kinds:', ...examples.map(({ kind, title }) => `  ${kind.padEnd(width)}  ${title}`)].join('\n');
}

export function createProject(kind: string, folder: string): void {
  copyExample(examplesFolder, kind, folder);
  console.log(`Copied the ${kind} example to ${folder}. Its README.md says where to break.`);
  console.log('Open the folder in VS Code and press F5, or use `coroscope debug` on:');
  const source = path.join(examplesFolder, kind);
  for (const main of programsIn(source)) console.log(`  ${path.join(folder, path.relative(source, main))}`);
}
