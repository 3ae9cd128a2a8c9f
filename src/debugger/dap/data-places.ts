import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import type { DataTarget, Session } from '../api';
import { pinned, rawMemory, storageOf } from '../console/watched-memory';
import type { Item } from '../expressions/api';
import { isUserError } from '../messages';
import type { References } from './references';
import type { Variables } from './variables';

interface Place {
  /** What the user knows it as. */
  readonly name: string;
  readonly expression: string;
  readonly frameId?: number;
}

/** The places that the client has been told it may put a data breakpoint on. */
export class DataPlaces {
  private readonly offered = new Map<string, Place>();

  constructor(
    private readonly session: Session,
    private readonly references: References,
    private readonly variables: Variables,
  ) {}

  offer(args: Dap.DataBreakpointInfoArguments): Dap.DataBreakpointInfoResponse['body'] {
    try {
      const place = this.find(args);
      const dataId = place.frameId === undefined ? place.expression : `${place.expression} in frame ${place.frameId}`;
      this.offered.set(dataId, place);
      return { dataId, description: place.name, accessTypes: ['write', 'read', 'readWrite'], canPersist: false };
    } catch (error) {
      if (!isUserError(error)) throw error;
      return { dataId: null, description: error.message };
    }
  }

  target(dataId: string, access: DataTarget['access']): DataTarget {
    const { expression, frameId } = this.offered.get(dataId) ?? { expression: dataId };
    const frame = frameId === undefined ? this.references.focusedFrame : this.references.frame(frameId);
    return { kind: 'data', access, expression, frame };
  }

  nameOf({ expression }: DataTarget): string {
    return this.offered.get(expression)?.name ?? expression;
  }

  private find({ variablesReference, name, frameId, asAddress, bytes }: Dap.DataBreakpointInfoArguments): Place {
    const { inspector } = this.session;
    if (variablesReference) {
      const container = this.references.container(variablesReference);
      const item = this.variables.child(variablesReference, name)();
      const place = this.fixed(item, item.expression ?? name, container.frameId, bytes);
      // Watched by its name, a local takes its breakpoint with it when its function returns.
      const isLocal = (container.scope === 'locals' || container.scope === 'arguments') && item.expression && !bytes;
      return isLocal ? { name, expression: name, frameId: container.frameId } : place;
    }
    const context = this.references.context(frameId);
    const item = inspector.evaluate(name, context, { readOnly: true });
    if (asAddress) return { name, expression: rawMemory({ address: item.toInteger(), size: bytes ?? 1 }) };
    const place = this.fixed(item, name, frameId, bytes);
    const isLocal = !bytes && /^\w+$/.test(name) && inspector.parse(name).usesLocals(context);
    return isLocal ? { name, expression: name, frameId } : place;
  }

  private fixed(item: Item, name: string, frameId: number | undefined, bytes: number | undefined): Place {
    if (bytes) return { name, expression: rawMemory({ ...storageOf(item, name), size: bytes }) };
    return { name, expression: pinned(item, name, this.session.inspector, this.references.context(frameId)) };
  }
}
