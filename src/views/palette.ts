/** A strong colour for lines and text, and a pale one to put text on. */
export interface Hue {
  readonly strong: string;
  readonly pale: string;
}

export interface Palette {
  readonly background: string;
  readonly text: string;
  readonly faintText: string;
  readonly grid: string;
  readonly border: string;
  readonly grey: Hue;
  readonly blue: Hue;
  readonly violet: Hue;
  readonly amber: Hue;
  readonly green: Hue;
  readonly red: Hue;
  /** To tell coroutines apart. Text in the background's colour can be read on each. */
  readonly series: readonly string[];
}

const light: Palette = {
  background: '#ffffff',
  text: '#1f2328',
  faintText: '#59636e',
  grid: '#e8ebef',
  border: '#aeb6bf',
  grey: { strong: '#8c959f', pale: '#f1f3f5' },
  blue: { strong: '#1f66c9', pale: '#dbe9fc' },
  violet: { strong: '#7a4fc9', pale: '#ece4fb' },
  amber: { strong: '#a86200', pale: '#fdeec8' },
  green: { strong: '#187a3c', pale: '#dcf5e3' },
  red: { strong: '#cf222e', pale: '#ffe3e1' },
  series: ['#1f66c9', '#b85c00', '#187a3c', '#b8337f', '#7a4fc9', '#0b7c86', '#7d6b00', '#8a5638', '#3b3f9e'],
};

const dark: Palette = {
  background: '#1f1f1f',
  text: '#e6e6e6',
  faintText: '#a6adb5',
  grid: '#333538',
  border: '#5f666e',
  grey: { strong: '#858c95', pale: '#2c2e31' },
  blue: { strong: '#62a8ff', pale: '#1f3755' },
  violet: { strong: '#bd9cff', pale: '#392e55' },
  amber: { strong: '#eab14a', pale: '#4a3a17' },
  green: { strong: '#5fd081', pale: '#1c3d28' },
  red: { strong: '#ff8079', pale: '#522524' },
  series: ['#62a8ff', '#f5a34e', '#5fd081', '#f58cc5', '#bd9cff', '#4fcfd6', '#d6c755', '#d1a283', '#b4c0ff'],
};

/** Text, edges and grid lines get the most contrast that there is, so no shape depends on its fill. */
function withHighContrast(palette: Palette, background: string, ink: string): Palette {
  const grey = { strong: ink, pale: background };
  return { ...palette, background, text: ink, faintText: ink, border: ink, grid: palette.border, grey };
}

export const palettes = {
  light,
  dark,
  'high-contrast': withHighContrast(dark, '#000000', '#ffffff'),
  'high-contrast-light': withHighContrast(light, '#ffffff', '#000000'),
};

export type Theme = keyof typeof palettes;
