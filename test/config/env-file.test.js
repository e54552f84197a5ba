import t from 'tap';
import { parseEnvFile } from '../../dist/config/env-file.js';

t.test(
  'a # is part of a value, and one that could be a comment is refused without showing the line',
  async (t) => {
    const { values, problems } = parseEnvFile(
      'f',
      Buffer.from('A=x#1\nB=hunter2  # checked\nC="y #2" # checked\n'),
    );
    t.strictSame(
      [...values],
      [
        ['A', 'x#1'],
        ['C', 'y #2'],
      ],
    );
    t.match(problems, [{ line: 2, message: /^a # after a space/ }]);
  },
);
