// Packs what is in dist/ as a VS Code extension: node scripts/package.mjs [FILE.vsix]

import { createVSIX } from '@vscode/vsce';

await createVSIX({
  packagePath: process.argv[2],
  dependencies: false, // they are bundled
  allowMissingRepository: true,
  rewriteRelativeLinks: false, // the pages and pictures that the README links to are in the package
});
