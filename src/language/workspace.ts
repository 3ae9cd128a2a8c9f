/** The open documents, and the files on disk around them. */
import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { isHeader, isSystemHeader, languageOf } from '../build/languages';
import { contains, distance } from '../build/paths';
import { decodeText } from '../build/text';
import { SourceTree } from '../build/tree';
import { analyse, type Analysis } from './analysis';

const maxFileBytes = 4 << 20;

/** Undefined for a document that is not on this disk. */
export function pathOf(uri: string): string | undefined {
  try {
    return fileURLToPath(uri);
  } catch {
    return undefined;
  }
}

/** The file's name decides, since another extension may have given it any language. */
export function isAssembly({ uri, languageId }: TextDocument): boolean {
  if (languageOf(uri) === 'assembly' || languageId === 'gas-x86-64') return true;
  return !languageOf(uri) && !isHeader(uri) && /asm|gas|assembl/.test(languageId);
}

export class Workspace {
  folders: string[] = [];
  private analyses = new WeakMap<TextDocument, { version: number; analysis: Analysis }>();

  constructor(private readonly openDocuments: () => TextDocument[]) {}

  analysisOf(document: TextDocument): Analysis {
    const kept = this.analyses.get(document);
    if (kept?.version === document.version) return kept.analysis;
    const file = pathOf(document.uri);
    const tree = new SourceTree();
    const analysis = analyse(document.getText(), {
      isPreprocessed: !document.uri.endsWith('.s'),
      readInclude: (name) => (file === undefined ? undefined : this.included(name, path.dirname(file), tree)),
    });
    this.analyses.set(document, { version: document.version, analysis });
    return analysis;
  }

  /** Call when a file that others may include has changed. */
  forgetAnalyses(): void {
    this.analyses = new WeakMap();
  }

  /**
   * The other files that hold `word`, nearest first. They come from the document's own project, because a workspace
   * often holds several versions of one lab. Only where that has none do they come from the whole workspace folder.
   */
  othersWith(word: string, { uri }: TextDocument): TextDocument[] {
    const file = pathOf(uri);
    if (file === undefined) return [];
    const tree = new SourceTree();
    const folder = path.dirname(file);
    for (const root of this.rootsOf(folder, tree)) {
      const files = nearestFirst(tree.filesUnder(root), folder).filter((other) => path.relative(other, file) !== '');
      const found = files.flatMap((other) => {
        const document = this.read(other);
        return document?.getText().includes(word) ? [document] : [];
      });
      if (found.length > 0) return found;
    }
    return [];
  }

  private included(name: string, folder: string, tree: SourceTree): string | undefined {
    const beside = this.read(path.resolve(folder, name));
    if (beside) return beside.getText();
    const ending = path.sep + path.normalize(name);
    if (isSystemHeader(name)) return undefined;
    for (const root of this.rootsOf(folder, tree)) {
      const candidates = tree.filesUnder(root).filter((file) => file.endsWith(ending));
      if (candidates.length > 0) return this.read(nearestFirst(candidates, folder)[0])?.getText();
    }
    return undefined;
  }

  private rootsOf(folder: string, tree: SourceTree): string[] {
    return [tree.rootOf(folder), ...this.folders.filter((candidate) => contains(candidate, folder))];
  }

  /** What the editor holds wins over what is saved. */
  private read(file: string): TextDocument | undefined {
    const open = this.openDocuments().find(({ uri }) => path.relative(pathOf(uri) ?? '', file) === '');
    if (open) return open;
    try {
      const stats = statSync(file);
      if (!stats.isFile() || stats.size > maxFileBytes) return undefined;
      return TextDocument.create(pathToFileURL(file).href, '', 0, decodeText(readFileSync(file)));
    } catch {
      return undefined;
    }
  }
}

function nearestFirst(files: string[], folder: string): string[] {
  return files.toSorted((a, b) => distance(folder, a) - distance(folder, b));
}
