import assert from 'node:assert/strict';
import path from 'node:path';
import Ajv from 'ajv';
import { createGenerator } from 'ts-json-schema-generator';
import { root } from '../../support/programs';

let ajv;

/** The protocol's published TypeScript declarations, as a JSON schema that allows no other property. */
function protocol() {
  const declarations = path.join(root, 'node_modules/@vscode/debugprotocol/lib/debugProtocol.d.ts');
  const schema = createGenerator({ path: declarations, skipTypeCheck: true, jsDoc: 'none' }).createSchema('*');
  // The declarations say `number` where the specification says "integer".
  const withIntegers = JSON.parse(JSON.stringify(schema).replaceAll('"number"', '"integer"'));
  return new Ajv({ strict: false }).addSchema(withIntegers, 'dap');
}

function definitionOf({ type, command, event, success }) {
  if (type === 'response' && !success) return 'ErrorResponse';
  if (event?.startsWith('coroscope/')) return 'Event'; // an adapter may add events of its own
  if (command?.startsWith('coroscope/')) return 'Response';
  const capitalised = (word) => word[0].toUpperCase() + word.slice(1);
  return capitalised(event ?? command) + capitalised(type);
}

/** Throws unless the protocol defines this message so. */
export function validate(message) {
  const name = definitionOf(message);
  const check = (ajv ??= protocol()).getSchema(`dap#/definitions/DebugProtocol.${name}`);
  assert.ok(check, `the protocol has no ${name}`);
  assert.ok(check(message), `${name}: ${ajv.errorsText(check.errors)} in ${JSON.stringify(message)}`);
}
