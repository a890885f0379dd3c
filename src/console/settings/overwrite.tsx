import { SimpleGrid, TagsInput, TextInput } from '@mantine/core';
import { getXml, ifMissing } from '../api/request';
import { elements, text, texts } from '../api/xml';
import { PolicyWarnings } from '../ui/policy-warnings';
import { RuleList, saveRules } from './rules';
import type { Setting } from './setting-form';

interface Rule {
  id: string;
  prefix: string;
  suffix: string;
  principals: string[];
}

const BLANK: Rule = { id: '', prefix: '', suffix: '', principals: [] };

export const OVERWRITE: Setting<{ rules: Rule[] }> = {
  title: 'Overwrite rules',
  description: 'Objects that match a rule can be created and deleted, but not replaced.',
  async load(bucket) {
    const stored = await getXml({ bucket, query: { overwriteConfig: '' } }).catch(
      ifMissing('NoSuchOverwriteConfig', {}),
    );
    const rules = elements(stored, 'Rule').map((rule) => ({
      id: text(rule, 'ID'),
      prefix: text(rule, 'Prefix'),
      suffix: text(rule, 'Suffix'),
      principals: texts(rule, 'Principals/Principal'),
    }));
    return { rules };
  },
  save(bucket, { rules }) {
    const Rule = rules.map(({ id, prefix, suffix, principals }) => ({
      ID: id || undefined,
      Action: 'forbid',
      Prefix: prefix || undefined,
      Suffix: suffix || undefined,
      Principals: { Principal: principals },
    }));
    return saveRules({ bucket, query: { overwriteConfig: '' } }, 'OverwriteConfiguration', rules, { Rule });
  },
  fields: (form) => (
    <>
      <RuleList form={form} blank={BLANK} none="No rules. Whoever may upload can replace any object.">
        {(path) => (
          <SimpleGrid cols={{ base: 1, sm: 3 }}>
            <TextInput
              label="Key starts with"
              placeholder="Anything"
              {...form.getInputProps(`${path}.prefix`)}
            />
            <TextInput
              label="Key ends with"
              placeholder="Anything"
              {...form.getInputProps(`${path}.suffix`)}
            />
            <TagsInput
              label="Only for these users"
              description="Names, or patterns such as cam-*. With none, it holds for everyone."
              {...form.getInputProps(`${path}.principals`)}
            />
          </SimpleGrid>
        )}
      </RuleList>
      <PolicyWarnings principals={form.values.rules.flatMap((rule) => rule.principals)} />
    </>
  ),
};
