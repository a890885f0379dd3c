import { Checkbox, Group, NumberInput, SimpleGrid, TagsInput } from '@mantine/core';
import { getXml, ifMissing } from '../api/request';
import { elements, text, texts } from '../api/xml';
import { given, numberIn, RuleList, saveRules, type OptionalNumber } from './rules';
import type { Setting } from './setting-form';

const METHODS = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'];

interface Rule {
  origins: string[];
  methods: string[];
  allowedHeaders: string[];
  exposedHeaders: string[];
  maxAge: OptionalNumber;
}

const FOR_PLAYERS: Rule = {
  origins: [],
  methods: ['GET', 'HEAD'],
  allowedHeaders: ['*'],
  exposedHeaders: [],
  maxAge: '',
};

export const CORS: Setting<{ rules: Rule[]; alwaysVary: boolean }> = {
  title: 'CORS',
  description: 'Which other sites may read from this bucket with scripts, as a player of your own does.',
  async load(bucket) {
    const stored = await getXml({ bucket, query: { cors: '' } }).catch(
      ifMissing('NoSuchCORSConfiguration', {}),
    );
    const rules = elements(stored, 'CORSRule').map((rule) => ({
      origins: texts(rule, 'AllowedOrigin'),
      methods: texts(rule, 'AllowedMethod'),
      allowedHeaders: texts(rule, 'AllowedHeader'),
      exposedHeaders: texts(rule, 'ExposeHeader'),
      maxAge: numberIn(text(rule, 'MaxAgeSeconds')),
    }));
    return { rules, alwaysVary: text(stored, 'ResponseVary') === 'true' };
  },
  save(bucket, { rules, alwaysVary }) {
    const incomplete = rules.findIndex(
      ({ origins, methods }) => origins.length === 0 || methods.length === 0,
    );
    if (incomplete >= 0) throw new Error(`Rule ${incomplete + 1} needs an origin and a method.`);
    const CORSRule = rules.map((rule) => ({
      // An origin copied from the address bar ends in a slash, and would never match.
      AllowedOrigin: rule.origins.map((origin) => origin.replace(/\/$/, '')),
      AllowedMethod: rule.methods,
      AllowedHeader: rule.allowedHeaders,
      ExposeHeader: rule.exposedHeaders,
      MaxAgeSeconds: given(rule.maxAge),
    }));
    return saveRules({ bucket, query: { cors: '' } }, 'CORSConfiguration', rules, {
      CORSRule,
      ResponseVary: alwaysVary,
    });
  },
  fields: (form) => (
    <>
      <RuleList
        form={form}
        blank={FOR_PLAYERS}
        none="No rules. Share links and embedded players work without any."
      >
        {(path) => (
          <>
            <TagsInput
              label="Origins"
              description="Such as https://www.example.com, with one * at most. Press Enter after each."
              {...form.getInputProps(`${path}.origins`)}
            />
            <Checkbox.Group label="Methods" {...form.getInputProps(`${path}.methods`)}>
              <Group mt={4}>
                {METHODS.map((method) => (
                  <Checkbox key={method} value={method} label={method} />
                ))}
              </Group>
            </Checkbox.Group>
            <SimpleGrid cols={{ base: 1, sm: 3 }}>
              <TagsInput label="Allowed headers" {...form.getInputProps(`${path}.allowedHeaders`)} />
              <TagsInput label="Exposed headers" {...form.getInputProps(`${path}.exposedHeaders`)} />
              <NumberInput
                label="Cache preflight for"
                suffix=" s"
                {...form.getInputProps(`${path}.maxAge`)}
              />
            </SimpleGrid>
          </>
        )}
      </RuleList>
      {form.values.rules.length > 0 && (
        <Checkbox
          label="Always send Vary: Origin"
          description="Needed behind a CDN or another shared cache."
          {...form.getInputProps('alwaysVary', { type: 'checkbox' })}
        />
      )}
    </>
  ),
};
