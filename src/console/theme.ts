import { createTheme, type CSSVariablesResolver } from '@mantine/core';

const CLOSE_BUTTON = { 'aria-label': 'Close' };
const HINT_BELOW = { defaultProps: { inputWrapperOrder: ['label', 'input', 'description', 'error'] } };

export const theme = createTheme({
  primaryColor: 'cyan',
  primaryShade: 9,
  defaultRadius: 'md',
  cursorType: 'pointer',
  respectReducedMotion: true,
  headings: {
    fontWeight: '650',
    sizes: { h1: { fontSize: '1.5rem' }, h2: { fontSize: '1.05rem' }, h3: { fontSize: '0.95rem' } },
  },
  components: {
    Badge: { defaultProps: { variant: 'light', tt: 'none', fw: 600 } },
    Card: { defaultProps: { withBorder: true, padding: 'lg' } },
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
    '--page-background': '#f6f8f9',
  },
  dark: { '--mantine-color-dimmed': '#a6a7ab', '--page-background': '#1b1c1e' },
});
