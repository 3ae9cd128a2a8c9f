import type { Completions } from '../completion';

/** Standard input, which the debugger and the program share. Only one of them asks at a time. */
export interface LineSource {
  /** Undefined at the end of the input. */
  command(prompt: string, complete?: (line: string) => Completions): Promise<string | undefined>;
  /** Undefined where there is nobody to ask. */
  answer(question: string): Promise<boolean | undefined>;
  /**
   * Calls `deliver` once, with more input for the program, or with nothing at its end. `prompt` is what the program
   * has printed on the present line. Gives back a function that cancels the wait.
   */
  forProgram(prompt: string, deliver: (bytes: Uint8Array | undefined) => void): () => void;
}
