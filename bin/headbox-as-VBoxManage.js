// What the shim runs. The file's name is what makes headbox answer as VBoxManage.
import './headbox.js';
