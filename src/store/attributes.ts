// Types shared by objects and bucket settings.

/** From hottest to coldest. */
export const STORAGE_CLASSES = ['Standard', 'IA', 'Archive', 'ColdArchive', 'DeepColdArchive'] as const;
export type StorageClass = (typeof STORAGE_CLASSES)[number];

export interface Tag {
  key: string;
  value: string;
}

export interface EncryptionChoice {
  cipher: 'AES256' | 'SM4';
  /** The named key that wraps the data key. Without one, the master key does. */
  kmsKeyId?: string;
}
