import { Button, Fieldset, Group, Stack, Text } from '@mantine/core';
import { Plus, Trash2 } from 'lucide-react';
import type { ReactNode } from 'react';
import { send, xmlBody } from '../api/request';
import type { Target } from '../api/signature';
import type { XmlContent } from '../api/xml';
import type { Form } from './setting-form';

/** The server refuses an empty list of rules, so the setting is deleted instead. */
export function saveRules(
  target: Target,
  root: string,
  rules: unknown[],
  content: XmlContent,
): Promise<unknown> {
  return rules.length === 0 ? send('DELETE', target) : send('PUT', target, xmlBody(root, content));
}

interface Props<Rule, Values> {
  form: Form<Values>;
  /** The text shown when there are no rules. */
  none: string;
  blank: Rule;
  /** `path` leads to the rule in the form. */
  children: (path: string, rule: Rule) => ReactNode;
}

export function RuleList<Rule, Values extends { rules: Rule[] }>({
  form,
  none,
  blank,
  children,
}: Props<Rule, Values>): ReactNode {
  const { rules } = form.values;
  const setRules = (changed: Rule[]): void => form.setValues({ ...form.values, rules: changed });
  return (
    <>
      {rules.length === 0 && (
        <Text size="sm" p="md" bg="var(--mantine-color-gray-light)" bdrs="md">
          {none}
        </Text>
      )}
      {rules.map((rule, index) => (
        <Fieldset key={index} legend={`Rule ${index + 1}`} bg="transparent">
          <Stack gap="sm">
            {children(`rules.${index}`, rule)}
            <Group justify="flex-end">
              <Button
                size="compact-sm"
                variant="subtle"
                color="red"
                leftSection={<Trash2 size={14} />}
                onClick={() => setRules(rules.toSpliced(index, 1))}
              >
                Remove rule
              </Button>
            </Group>
          </Stack>
        </Fieldset>
      ))}
      <Group>
        <Button variant="light" leftSection={<Plus size={16} />} onClick={() => setRules([...rules, blank])}>
          Add rule
        </Button>
      </Group>
    </>
  );
}

/** A number field that is left empty holds the empty string. */
export type OptionalNumber = number | string;

export const numberIn = (text: string): OptionalNumber => (text === '' ? '' : Number(text));

export const given = (value: OptionalNumber): OptionalNumber | undefined =>
  value === '' ? undefined : value;
