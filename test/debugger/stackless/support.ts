import path from 'node:path';
import { compile } from '../../support/programs';
import { shortName, textOf } from '../core/driver';

export function fixture(name) {
  return path.join(__dirname, 'fixtures', name);
}

export function build(name, compiler, ...flags) {
  return compile({ gcc: 'g++', clang: 'clang++-19' }[compiler], ['-std=c++20', '-g', fixture(name), ...flags]);
}

/** Each frame as its function and the comment on its line. */
export function chainOf(thread) {
  return thread.frames(0, 100).map((frame) => `${shortName(frame)}: ${textOf(frame).split('// ')[1]}`);
}

export async function continueTo(driver, file, marker) {
  driver.breakAt(file, marker, { temporary: true });
  await driver.walk([['continue', marker]]);
}

/** The id of the one thread whose label ends so. */
export function idOf(driver, ending) {
  return driver.session.threads().threads.find(({ label }) => label.endsWith(ending)).id;
}
