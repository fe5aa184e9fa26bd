"""flsd send"""

from flsd.cli.send import managing as managing
from flsd.cli.send import operating as operating
from flsd.cli.send.group import command as command
