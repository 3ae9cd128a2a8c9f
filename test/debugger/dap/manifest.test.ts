import assert from 'node:assert/strict';
import Ajv from 'ajv';
import { contributes } from '../../../package.json';
import { parseSettings, SETTING_NAMES } from '../../../src/debugger/settings';

const { properties } = contributes.debuggers[0].configurationAttributes.launch;

describe("the extension's launch schema", () => {
  it('documents every setting that the adapter takes, and no other', () => {
    assert.deepEqual(Object.keys(properties).sort(), [...SETTING_NAMES, 'console'].sort());
    for (const [name, { markdownDescription }] of Object.entries(properties)) assert.ok(markdownDescription, name);
  });

  it('agrees with the adapter on which values are right', () => {
    const values = ['intel', 'x', true, -1, 0, 5, 1.5, [], ['x'], [1], [{}], {}, { name: 'x' }, { state: 1 }];
    const ajv = new Ajv({ strict: false });
    for (const name of SETTING_NAMES) {
      const allows = ajv.compile(properties[name]);
      for (const value of values) {
        const parse = () => parseSettings({ program: 'a.out', [name]: value });
        if (allows(value)) parse();
        else assert.throws(parse, new RegExp(`"${name}" must be`), `${name}: ${JSON.stringify(value)}`);
      }
    }
  });
});
