import type { Address } from '../../binary/address';
import type { ControlThread } from '../../coroutines/types';
import type { Thread, ThreadState } from '../api';
import { inlineChain, isSecondPart, type View } from '../code/code-map';
import type { Debuggee } from '../debuggee';
import { CallStack } from '../frames/call-stack';
import type { MachineFrame } from '../frames/machine-frame';
import { StackFrame } from '../frames/stack-frame';
import { tailCallFrames } from '../frames/tail-calls';

const MAX_NAME_LENGTH = 120;

/** A name is the guest's text. It must not break a line, or send a terminal a command. */
function printable(name: string): string {
  const shortened = name.length > MAX_NAME_LENGTH ? `${name.slice(0, MAX_NAME_LENGTH)}…` : name;
  return shortened.replace(/\p{Cc}/gu, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, '0')}`);
}

/** One thread at one moment. */
export class DebugThread implements Thread {
  readonly id: number;
  protected readonly shown: StackFrame[] = [];
  private unwound?: CallStack;
  private expanded = 0;

  /** @param view Of the innermost call. The default shows everything that is inlined there. */
  constructor(
    readonly control: ControlThread,
    readonly debuggee: Debuggee,
    private readonly view?: View,
  ) {
    this.id = control.id;
  }

  get name(): string {
    return printable(this.control.name);
  }

  get state(): ThreadState {
    return this.control.state as ThreadState;
  }

  get isCoroutine(): boolean {
    return this.control.kind === 'coroutine';
  }

  /** `main`, or `#2 count`. */
  get title(): string {
    return this.control.kind === 'main' ? this.name : `#${this.id} ${this.name}`;
  }

  get label(): string {
    return this.control.kind === 'main' ? this.title : `${this.title} (${this.state})`;
  }

  get calls(): CallStack {
    return (this.unwound ??= new CallStack(this.control, this.debuggee));
  }

  get truncated(): string | undefined {
    return this.calls.truncated;
  }

  frame(level: number): StackFrame | undefined {
    while (level >= this.shown.length) {
      const call = this.calls.at(this.expanded);
      if (!call) return undefined;
      const callee = this.expanded++ > 0 ? this.calls.at(call.index - 1) : undefined;
      if (callee) for (const gone of tailCallFrames(callee, call)) this.expand(gone);
      this.expand(call, callee ? undefined : this.topView(call));
    }
    return this.shown[level];
  }

  frames(start: number, count: number): StackFrame[] {
    this.frame(start + count - 1);
    return this.shown.slice(start, start + count);
  }

  /** Where each of its calls is, which is quicker to find than its frames. */
  addresses(limit: number): Address[] {
    const addresses: Address[] = [];
    for (let call = this.calls.at(0); call && call.index < limit; call = call.caller) addresses.push(call.pc);
    return addresses;
  }

  /** Innermost first, unwinding no further than the caller reads. */
  *walk(from = 0): Generator<StackFrame> {
    for (let frame = this.frame(from); frame; frame = this.frame(frame.level + 1)) yield frame;
  }

  findFrame(accept: (frame: StackFrame) => boolean, from = 0): StackFrame | undefined {
    for (const frame of this.walk(from)) if (accept(frame)) return frame;
    return undefined;
  }

  private topView({ pc, sp }: MachineFrame): View | undefined {
    if (sp !== undefined) return this.view;
    // A coroutine that has not started is at the head of its function, whatever the first instruction belongs to.
    const outermost = this.debuggee.modules.functionsAt(pc).at(-1);
    return { function: outermost, position: outermost?.declaredAt ?? this.debuggee.code.lineAt(pc) };
  }

  private expand(call: MachineFrame, view = this.debuggee.code.innermostView(call.pc)): void {
    this.shown.push(new StackFrame(this, this.shown.length, call, view));
    for (const copy of inlineChain(view.function)) {
      const { inlinedInto, calledAt } = copy;
      if (!inlinedInto || isSecondPart(copy)) continue;
      this.shown.push(new StackFrame(this, this.shown.length, call, { function: inlinedInto, position: calledAt }));
    }
  }
}
