import type { Token } from './tokens';

interface Level {
  opening: Token;
  isActive: boolean;
  wasTaken: boolean;
  isUncertain: boolean;
}

/** The open `#if`s or `.if`s. A test that cannot be decided gives undefined, and its branch is read as uncertain. */
export class Conditions {
  readonly levels: Level[] = [];

  get isActive(): boolean {
    return this.levels.at(-1)?.isActive ?? true;
  }

  get isUncertain(): boolean {
    return this.levels.some((level) => level.isUncertain);
  }

  open(opening: Token, test: () => boolean | undefined): void {
    this.levels.push({ opening, isActive: false, wasTaken: !this.isActive, isUncertain: false });
    this.otherwise(test);
  }

  /** This and `close` give false where nothing is open. */
  otherwise(test: () => boolean | undefined): boolean {
    const level = this.levels.at(-1);
    if (!level) return false;
    const result = level.wasTaken ? false : test();
    level.isActive = result !== false;
    level.wasTaken ||= level.isActive;
    level.isUncertain ||= result === undefined;
    return true;
  }

  close(): boolean {
    return this.levels.pop() !== undefined;
  }
}

export function asUncertain(tokens: readonly Token[]): Token[] {
  return tokens.map((token) => ({ ...token, isUncertain: true }));
}
