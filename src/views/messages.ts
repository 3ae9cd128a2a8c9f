import type { TimelineData } from '../coroutines/log/events';
import type { Block, StackMoment } from '../coroutines/stack-picture';

export type { StackMoment, TimelineData };
export type PanelKind = 'timeline' | 'stacks';
export type ExportFormat = 'svg' | 'png' | 'mmd';

/** From the extension to a panel. `run` changes when the program is started again. */
export type ToPanel =
  | { readonly type: 'timeline'; readonly run: number; readonly data: TimelineData }
  | { readonly type: 'stacks'; readonly run: number; readonly moment: StackMoment }
  /** Why the picture is missing or old. The next picture clears it. */
  | { readonly type: 'notice'; readonly text: string };

export type FromPanel =
  | { readonly type: 'ready' }
  | { readonly type: 'travel'; readonly count: number }
  /** `frame` is given only for the moment that the program is stopped at. */
  | { readonly type: 'open'; readonly path: string; readonly line: number; readonly frame?: Block['frame'] }
  /** A PNG file comes in base 64. */
  | { readonly type: 'save'; readonly format: ExportFormat; readonly content: string };
