import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { hex } from '../../binary/address';
import type { Scope, Session } from '../api';
import { DebuggerError } from '../errors';
import type { Item } from '../expressions/api';
import type { Client } from './client';
import type { Handlers } from './protocol';
import { type Container, type References, refreshed, stale } from './references';

const SCOPE_HINTS: Partial<Record<Scope['kind'], string>> = {
  return: 'returnValue',
  arguments: 'arguments',
  locals: 'locals',
  registers: 'registers',
};

type Details = Pick<
  Dap.Variable,
  'value' | 'type' | 'variablesReference' | 'namedVariables' | 'indexedVariables' | 'memoryReference'
>;

/** The Variables and Watch views, and hovers. */
export class Variables {
  /** The rows that the client has been given of each container, by name, which is how it asks to change one. */
  private readonly shown = new WeakMap<Container, Map<string, () => Item>>();

  constructor(
    private readonly session: Session,
    private readonly client: Client,
    private readonly references: References,
  ) {}

  readonly handlers: Handlers = {
    scopes: ({ frameId }) => {
      const scopes = this.references.frame(frameId).scopes();
      this.references.focus(frameId);
      return { scopes: scopes.map((scope) => this.describeScope(scope, frameId)) };
    },

    variables: ({ variablesReference, filter, start, count, format }) => {
      const container = this.references.container(variablesReference);
      const variables = this.rows(container, { filter, start, count }).map(([name, item]) => ({
        name,
        evaluateName: item().expression,
        presentationHint: item().assignable ? undefined : { attributes: ['readOnly'] },
        ...this.details(item, container.frameId, format),
      }));
      return { variables };
    },

    setVariable: ({ variablesReference, name, value, format }) => {
      const item = this.child(variablesReference, name);
      item().assign(value);
      return this.details(item, this.references.container(variablesReference).frameId, format);
    },

    setExpression: ({ expression, value, frameId, format }) => {
      const stored = this.session.inspector.evaluate(expression, this.references.context(frameId)).assign(value);
      return this.details(() => stored, frameId, format);
    },
  };

  /** A view evaluates its expressions again after every change, so they must make none. */
  watch({ expression, frameId, context, format }: Dap.EvaluateArguments): Dap.EvaluateResponse['body'] {
    const readOnly = context === 'watch' || context === 'hover' || context === 'clipboard';
    const item = this.session.inspector.evaluate(expression, this.references.context(frameId), { readOnly });
    const result = this.result(item, frameId, format);
    return context === 'clipboard' ? { ...result, result: item.listed() } : result;
  }

  result(item: Item, frameId: number | undefined, format?: Dap.ValueFormat): Dap.EvaluateResponse['body'] {
    const { value, ...details } = this.details(() => item, frameId, format);
    return { result: value, ...details };
  }

  child(reference: number, name: string): () => Item {
    const container = this.references.container(reference);
    const item = this.shown.get(container)?.get(name) ?? new Map(this.rows(container, {})).get(name);
    if (!item) throw new DebuggerError(l10n.t('There is no variable named "{0}" here.', name));
    return item;
  }

  private describeScope({ kind, name, expensive }: Scope, frameId: number): Dap.Scope {
    const items = refreshed(this.session, () => {
      const scopes = this.references.frame(frameId).scopes();
      return scopes.find((scope) => scope.kind === kind)?.items() ?? [];
    });
    const children: Item['children'] = ({ filter, start = 0, count } = {}) =>
      filter === 'indexed' ? [] : items().slice(start, count ? start + count : undefined);
    const variablesReference = this.references.addContainer({ frameId, scope: kind, children });
    return { name, expensive, variablesReference, presentationHint: SCOPE_HINTS[kind] };
  }

  private rows(container: Container, page: NonNullable<Parameters<Item['children']>[0]>): [string, () => Item][] {
    const uses = new Map<string, number>();
    const rows = container.children(page).map((item, index): [string, () => Item] => {
      const again = (): Item =>
        container.children({ ...page, start: (page.start ?? 0) + index, count: 1 })[0] ?? stale('variable');
      // A shadowed variable needs a name of its own.
      const use = (uses.get(item.name) ?? 0) + 1;
      uses.set(item.name, use);
      return [use === 1 ? item.name : `${item.name} #${use}`, refreshed(this.session, again, item)];
    });
    this.shown.set(container, new Map([...(this.shown.get(container) ?? []), ...rows]));
    return rows;
  }

  private details(find: () => Item, frameId: number | undefined, format: Dap.ValueFormat | undefined): Details {
    const item = find();
    const { named, indexed } = item.childCounts;
    const { memoryAddress, typeName } = item;
    const children: Item['children'] = (page) => find().children(page);
    return {
      value: item.summary({ hex: format?.hex }),
      type: (this.client.features.supportsVariableType !== false && typeName) || undefined,
      variablesReference: named + indexed > 0 ? this.references.addContainer({ frameId, children }) : 0,
      namedVariables: named || undefined,
      indexedVariables: Math.min(indexed, 2 ** 31 - 1) || undefined,
      memoryReference: memoryAddress === undefined ? undefined : hex(memoryAddress),
    };
  }
}
