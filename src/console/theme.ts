import { createTheme, type CSSVariablesResolver } from '@mantine/core';

const CLOSE_BUTTON = { 'aria-label': 'Close' };
const HINT_BELOW = { defaultProps: { inputWrapperOrder: ['label', 'input', 'description', 'error'] } };

export const theme = createTheme({
  primaryColor: 'cyan',
  primaryShade: 9,
  // Cooler than Mantine's greys, and with borders and text that stand out more.
  colors: {
    dark: [
      '#e3e7eb',
      '#c2c9d1',
      '#9ba5b0',
      '#7d8894',
      '#414b56',
      '#313a44',
      '#252c34',
      '#1a2026',
      '#14181d',
      '#0d1114',
    ],
  },
  defaultRadius: 'md',
  cursorType: 'pointer',
  respectReducedMotion: true,
  headings: {
    fontWeight: '650',
    sizes: { h1: { fontSize: '1.5rem' }, h2: { fontSize: '1.05rem' }, h3: { fontSize: '0.95rem' } },
  },
  components: {
    Badge: { defaultProps: { variant: 'light', tt: 'none', fw: 600 } },
    Card: { defaultProps: { withBorder: true, padding: 'lg', bg: 'var(--mantine-color-body)' } },
    Checkbox: { defaultProps: { radius: 'sm' } },
    Drawer: { defaultProps: { closeButtonProps: CLOSE_BUTTON } },
    InputWrapper: HINT_BELOW,
    Modal: { defaultProps: { closeButtonProps: CLOSE_BUTTON, padding: 'lg' } },
    NumberInput: { defaultProps: { hideControls: true, allowNegative: false, allowDecimal: false } },
    Tooltip: { defaultProps: { openDelay: 300, events: { hover: true, focus: true, touch: false } } },
  },
});

/** Mantine's own secondary text and tinted labels are too faint for WCAG AA. */
export const cssVariables: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    '--mantine-color-dimmed': '#5f6873',
    '--mantine-color-gray-light-color': '#495057',
    '--mantine-color-error': '#c92a2a',
    '--mantine-color-orange-light-color': '#a63b08',
    '--page-background': '#f6f8f9',
  },
  dark: {
    '--mantine-color-error': '#ff8787',
    '--mantine-color-gray-light': '#9ba5b024',
    '--page-background': '#111519',
  },
});

export const SMALL_BUTTON = { size: 'xs', variant: 'default' };
