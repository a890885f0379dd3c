import { Button, Group, Stack, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { useQuery } from '@tanstack/react-query';
import { Plus, X } from 'lucide-react';
import type { ReactNode } from 'react';
import { getTags, putTags, type ObjectRef, type Tag } from '../api/objects';
import { IconButton } from '../ui/icon-button';
import { ErrorAlert, Loaded } from '../ui/states';
import { useAction } from '../ui/use-action';

function TagForm({ object, tags }: { object: ObjectRef; tags: Tag[] }): ReactNode {
  const form = useForm({ initialValues: { tags } });
  const filled = form.values.tags.filter(({ key, value }) => key !== '' || value !== '');
  const save = useAction(() => putTags(object, filled), {
    done: 'Tags saved',
    onDone: () => form.resetDirty(),
  });
  return (
    <form onSubmit={form.onSubmit(() => save.mutate())}>
      <Stack gap="xs">
        {form.values.tags.map((_, index) => (
          <Group key={index} gap="xs" wrap="nowrap">
            <TextInput
              size="xs"
              flex={1}
              placeholder="Key"
              aria-label={`Key of tag ${index + 1}`}
              {...form.getInputProps(`tags.${index}.key`)}
            />
            <TextInput
              size="xs"
              flex={1}
              placeholder="Value"
              aria-label={`Value of tag ${index + 1}`}
              {...form.getInputProps(`tags.${index}.value`)}
            />
            <IconButton
              icon={X}
              label="Remove"
              subject={`tag ${index + 1}`}
              onClick={() => form.removeListItem('tags', index)}
            />
          </Group>
        ))}
        <ErrorAlert error={save.error} />
        <Group gap="xs">
          <Button
            size="xs"
            variant="default"
            leftSection={<Plus size={14} />}
            onClick={() => form.insertListItem('tags', { key: '', value: '' })}
          >
            Add tag
          </Button>
          {form.isDirty() && (
            <Button size="xs" type="submit" loading={save.isPending}>
              Save tags
            </Button>
          )}
        </Group>
      </Stack>
    </form>
  );
}

export function Tags({ object }: { object: ObjectRef }): ReactNode {
  const query = useQuery({ queryKey: ['objects', 'tags', object], queryFn: () => getTags(object) });
  return (
    <Loaded query={query}>
      {(tags) => <TagForm key={JSON.stringify(tags)} object={object} tags={tags} />}
    </Loaded>
  );
}
