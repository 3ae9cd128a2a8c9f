/** gdb's default colours, as SGR codes. */
const COLOURS = { function: 33, file: 32, address: 34, variable: 36 };

export type Paint = (role: keyof typeof COLOURS, text: string) => string;

export const plain: Paint = (_role, text) => text;
export const coloured: Paint = (role, text) => `\x1b[${COLOURS[role]}m${text}\x1b[m`;

/** Names, strings and source lines are the guest's, and must not command the terminal. Only colours get through. */
export function printable(text: string, paint: Paint): string {
  return text.replace(/(?![\n\t])\p{Cc}(\[(?:3\d)?m)?/gu, (match, colour = '') => {
    const code = match.charCodeAt(0);
    if (paint === coloured && code === 0x1b && colour) return match;
    return `${code < 0x20 ? `^${String.fromCharCode(code + 0x40)}` : `\\${code.toString(8)}`}${colour}`;
  });
}
