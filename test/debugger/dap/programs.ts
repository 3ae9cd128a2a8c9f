import path from 'node:path';
import { exampleFile } from '../../support/examples';
import { compile } from '../../support/programs';

export const tour = path.join(__dirname, 'fixtures/tour.cpp');
export const sample = exampleFile('pool', 'src/sample.cpp');
export const contextSwitch = exampleFile('pool', 'lib/context.S');

export function tourProgram() {
  return compile('g++', ['-g', tour]);
}
