import { Group, Text, useComputedColorScheme, useMantineColorScheme } from '@mantine/core';
import { Moon, Sun } from 'lucide-react';
import type { ReactNode } from 'react';
import logo from '../logo.svg';
import { IconButton } from '../ui/icon-button';

export function Brand(): ReactNode {
  return (
    <Group gap={10} wrap="nowrap">
      <img src={logo} alt="" width={30} height={30} />
      <Text fw={700} size="xl">
        Weir
      </Text>
    </Group>
  );
}

export function ThemeButton(): ReactNode {
  // The transition blocker is a style element without a nonce, which the page's policy refuses.
  const { setColorScheme } = useMantineColorScheme({ keepTransitions: true });
  const other = useComputedColorScheme() === 'dark' ? 'light' : 'dark';
  return (
    <IconButton
      icon={other === 'dark' ? Moon : Sun}
      label={`Switch to ${other} theme`}
      onClick={() => setColorScheme(other)}
    />
  );
}
