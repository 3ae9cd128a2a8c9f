/** Definition, references and rename, within assembly and between it and C or C++. */
import * as l10n from '@vscode/l10n';
import { type Location, LSPErrorCodes, type Range, ResponseError, type WorkspaceEdit } from 'vscode-languageserver';
import type { TextDocument } from 'vscode-languageserver-textdocument';
import type { Span } from '../syntax/tokens';
import { isAssembly, type Workspace } from '../workspace';
import { type CName, findInC, symbolOf, unmangled, wordAt } from './c-names';
import { rangeOf } from './ranges';

interface Place extends CName {
  document: TextDocument;
}

/** The name under the cursor, and everywhere that it is written. */
interface Found {
  name: string;
  here: Place;
  places: Place[];
}

function placesInC(document: TextDocument, name: string): Place[] {
  return findInC(document.getText(), name).map((place) => ({ ...place, document }));
}

/** A name that is private to another assembly file is another name. */
function placesElsewhere(workspace: Workspace, from: TextDocument, symbol: string): Place[] {
  const cName = unmangled(symbol);
  const places = workspace.othersWith(cName, from).flatMap((document): Place[] => {
    if (!isAssembly(document)) return placesInC(document, cName);
    const { names } = workspace.analysisOf(document);
    if (names.definitionsOf(symbol).length > 0 && !names.globals.has(symbol)) return [];
    const occurrences = names.occurrences.filter(({ name }) => name === symbol);
    return occurrences.map(({ start, end, defines }) => ({
      start,
      end,
      document,
      role: defines ? 'definition' : 'use',
    }));
  });
  const isKnownToC = !isAssembly(from) || places.some(({ document, role }) => !isAssembly(document) && role !== 'use');
  return places.filter(({ document }) => isKnownToC || isAssembly(document));
}

function findFromAssembly(workspace: Workspace, document: TextDocument, offset: number): Found | undefined {
  const { names } = workspace.analysisOf(document);
  const occurrence = names.at(offset);
  if (!occurrence) return undefined;
  const { name } = occurrence;
  const local = names
    .sameAs(occurrence)
    .map(({ start, end, defines }): Place => ({ start, end, document, role: defines ? 'definition' : 'use' }));
  const isShared = names.globals.has(name) || (names.definitionsOf(name).length === 0 && !/^[.\d]/.test(name));
  const here = local.find(({ start }) => start === occurrence.start);
  return here && { name, here, places: [...local, ...(isShared ? placesElsewhere(workspace, document, name) : [])] };
}

/** Names that no assembly file has are left to the C++ extension. */
function findFromC(workspace: Workspace, document: TextDocument, offset: number): Found | undefined {
  const text = document.getText();
  const word = wordAt(text, offset);
  const local = word ? placesInC(document, word) : [];
  const here = local.find(({ start, end }) => start <= offset && offset <= end);
  if (!here) return undefined;
  const name = symbolOf(text, word);
  const others = placesElsewhere(workspace, document, name);
  const isInAssembly = others.some((place) => isAssembly(place.document));
  const isDeclared = [...local, ...others].some((place) => !isAssembly(place.document) && place.role !== 'use');
  return isInAssembly && isDeclared ? { name, here, places: [...placesInC(document, name), ...others] } : undefined;
}

export function find(workspace: Workspace, document: TextDocument, offset: number): Found | undefined {
  return (isAssembly(document) ? findFromAssembly : findFromC)(workspace, document, offset);
}

function locationOf(place: Place): Location {
  return { uri: place.document.uri, range: rangeOf(place.document, place) };
}

/** From a label itself, the way leads on to the declaration that C or C++ has for it. */
export function definitions({ here, places }: Found): Location[] {
  const others = places.filter(({ document, start }) => document !== here.document || start !== here.start);
  const defined = others.filter(({ role }) => role === 'definition');
  const declared = others.filter(({ role }) => role === 'declaration');
  if (here.role === 'definition') return (declared.length > 0 ? declared : [here]).map(locationOf);
  const inThisFile = defined.filter(({ document }) => document === here.document);
  return ([inThisFile, defined].find((list) => list.length > 0) ?? declared).map(locationOf);
}

export function declarations(found: Found): Location[] {
  const declared = found.places.filter(({ role }) => role === 'declaration');
  return declared.length > 0 ? declared.map(locationOf) : definitions(found);
}

export function references({ places }: Found, includeDeclaration: boolean): Location[] {
  return places.filter(({ role }) => includeDeclaration || role !== 'definition').map(locationOf);
}

/** A library's name cannot be changed, nor one that is spelt in two ways. */
export function renameRange({ name, here, places }: Found): Range | undefined {
  const isSpeltSo = ({ document, start, end }: Span & Place): boolean => document.getText().slice(start, end) === name;
  const canRename = places.some(({ role }) => role === 'definition') && [here, ...places].every(isSpeltSo);
  return canRename && !/^\d/.test(name) ? rangeOf(here.document, here) : undefined;
}

export function rename(workspace: Workspace, found: Found, newName: string): WorkspaceEdit {
  const refuse = (message: string): never => {
    throw new ResponseError(LSPErrorCodes.RequestFailed, message);
  };
  if (!renameRange(found)) refuse(l10n.t('{0} cannot be renamed from here.', found.name));
  const inAssembly = found.places.map(({ document }) => document).filter(isAssembly);
  const pattern = inAssembly.length < found.places.length ? /^[a-z_]\w*$/i : /^[\p{L}_.][\p{L}\w.$]*$/u;
  if (!pattern.test(newName)) refuse(l10n.t('{0} is not a valid name.', newName));
  const isTaken = inAssembly.some((document) => workspace.analysisOf(document).names.definitionsOf(newName).length > 0);
  if (isTaken && newName !== found.name) refuse(l10n.t('The label {0} is already defined.', newName));
  const changes: WorkspaceEdit['changes'] = {};
  for (const { uri, range } of found.places.map(locationOf)) (changes[uri] ??= []).push({ range, newText: newName });
  return { changes };
}
