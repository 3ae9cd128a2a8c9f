/** The debugger core as the terminal and the adapter see it. */
export type * from './breakpoints';
export type * from './history';
export type * from './session';
export type * from './threads';
