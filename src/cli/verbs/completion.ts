import { complete } from '../candidates.js';
import { chooseCommand, onlyOperand } from '../options.js';
import { print } from '../output.js';
import { SHIM_NAMES } from '../shim.js';
import type { Verb } from '../verb.js';

const PROGRAMS = ['headbox', 'headbox-headless', ...SHIM_NAMES.flatMap((name) => [name, name.toLowerCase()])].join(' ');

/** Each asks headbox for the words, takes them as text and never as code, and offers files if there are none. */
const SCRIPTS = {
  bash: `_headbox() {
  local word words=()
  for word in "\${COMP_WORDS[@]:0:COMP_CWORD}" "$2"; do
    # Bash leaves the quoting in, and makes a word of the = in --option=value.
    [[ $word == = ]] || words+=("\${word//[\\\\\\"\\']/}")
  done
  COMPREPLY=()
  while IFS= read -r word; do
    case \${COMP_WORDS[COMP_CWORD]} in
      \\'*) word=\${word//\\'/\\'\\\\\\'\\'} ;;
      \\"*) word=$(sed 's/[\\\\"$\`]/\\\\&/g; s/!/"\\\\!"/g' <<<"$word") ;;
      *) printf -v word %q "$word" ;;
    esac
    COMPREPLY+=("$word")
  done < <(headbox completion -- "\${words[@]}" 2>/dev/null)
}
complete -o default -F _headbox ${PROGRAMS}`,

  zsh: `#compdef ${PROGRAMS}
_headbox() {
  local -a found
  found=(\${(f)"$(headbox completion -- "\${(@Q)words[1,CURRENT-1]}" "\${(Q)PREFIX}" 2>/dev/null)"})
  if (( $#found )); then compadd -M 'm:{a-zA-Z}={A-Za-z}' -a found; else _files; fi
}
if [[ $funcstack[1] == _headbox ]]; then _headbox; else compdef _headbox ${PROGRAMS}; fi`,

  fish: `function __headbox_complete
  set -l current (commandline -ct | string unescape)
  headbox completion -- (commandline -opc) "$current" 2>/dev/null | string match -r '.+'
  or __fish_complete_path "$current"
end
for program in ${PROGRAMS}
  complete -c $program -f -a '(__headbox_complete)'
end`,
};

export const verb: Verb = {
  usage: 'headbox completion bash|zsh|fish',
  description:
    "Prints a script that completes subcommands, options, values and machines' names, for the shims too. " +
    'In `~/.bashrc`: `source <(headbox completion bash)`.',

  async run(line) {
    if (line[0] === '--') print(...(await complete(line.slice(1))));
    else print(chooseCommand(SCRIPTS, onlyOperand(line, 'the shell')));
  },
};
