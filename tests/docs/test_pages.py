"""The manual's links, the generated reference, each command's help, and what no file may hold."""

import re
import subprocess
from urllib.parse import unquote

import click
import pytest
from tools import reference

from flsd.cli.main import COMMANDS, cli
from support.command import flsd
from support.manual import PAGES, ROOT, commands_in, parse, prose
from support.needs import missing, program


def targets(page):
    text = re.sub(r"`[^`\n]*`", "code", prose(PAGES[page]))
    return [each for each in re.findall(r"\]\(([^)\s]+)\)", text) if not re.match(r"[a-z]+:", each)]


def destination(page, target):
    path, _, fragment = unquote(target).partition("#")
    return ((ROOT / page).parent / path if path else ROOT / page).resolve(), fragment


def anchors(path):
    found = []
    for heading in re.findall(r"^#+ (.*)", prose(path.read_text(encoding="utf-8")), re.M):
        found.append(reference.anchor(re.sub(r"\[([^]]*)\]\([^)]*\)", r"\1", heading)))
    return {f"{name}-{n}" if (n := found[:i].count(name)) else name for i, name in enumerate(found)}


@pytest.mark.parametrize("page", PAGES)
def test_links_and_anchors_resolve(page):
    def resolves(target):
        path, fragment = destination(page, target)
        return path.exists() and (not fragment or fragment in anchors(path))

    assert [target for target in targets(page) if not resolves(target)] == []


def test_every_page_is_linked_from_another():
    linked = {destination(page, target)[0] for page in PAGES for target in targets(page) if target[0] != "#"}
    assert [page for page in PAGES if (ROOT / page).resolve() not in linked] in ([], ["README.md"])


def test_the_reference_is_up_to_date():
    stale = [name for name, text in reference.pages().items() if PAGES.get(f"docs/reference/{name}") != text]
    assert not stale, "run make reference"


def every_command(command=cli, names=()):
    yield names, command
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from every_command(command.get_command(context, name), (*names, name))


@pytest.mark.parametrize("names", [names for names, _ in every_command()], ids=" ".join)
def test_help_has_an_example_of_its_command_and_every_example_parses(names):
    between = {"send": ("shore.toml", "buoy-1"), "account": ("shore.toml",)}
    words = (names[0], *between[names[0]], *names[1:]) if len(names) > 1 else names
    examples = re.search(r"Examples?:\n((?: +flsd .*\n)+)", flsd(*words, "--help").output)
    shown = [tuple(parse(line))[: len(names)] for line in commands_in(examples[1])]
    assert names in shown


def test_every_option_says_what_it_does():
    options = [(names, each) for names, command in every_command() for each in command.params]
    assert not [(n, o.name) for n, o in options if isinstance(o, click.Option) and not (o.help or o.hidden)]


def test_a_misspelt_command_is_answered_with_the_right_one():
    assert "Did you mean 'check'?" in flsd("chekc", status=2).output


@pytest.mark.parametrize("page", PAGES)
def test_commands_in_running_text_exist_with_their_options(page):
    known = {}
    for names, command in every_command():
        known.setdefault(names[:1], {"--help"}).update(name for each in command.params for name in each.opts)
    for name, rest in re.findall(r"`flsd ([a-z]+)([^`]*)`", prose(PAGES[page])):
        assert name in COMMANDS
        assert set(re.findall(r"(?<= )--[a-z-]+", rest)) <= known[name,], f"flsd {name}{rest}"


# Each is written so that it does not match itself.
UNWANTED = {
    "a path of one computer": r"(?<![\w.}])/(wor[k]|hom[e]/[a-z]+|User[s]|roo[t])/|\.\./share[d]",
    "a package registry": r"--(extra-)?index-ur[l]|pyp[i]\.org|pythonhoste[d]|/simpl[e]/",
    "a note on how the work was shared out": (
        r"(?i:\bissues? #?\d|\b(earlier|later|next|previous|this) sessio[n]'s|\bsession note[s]"
        r"|\bhelper (agent|session)s?\b|\bsub-?agent|\bthe lea[d]\b(?![ -]))"
        r"|\b(DESIG[N]|STYL[E])\.md|\bnote[s]/\w+\.md"
    ),
}


@pytest.mark.parametrize("what", UNWANTED)
def test_no_committed_file_holds(what):
    if not (ROOT / ".git").exists():
        missing("a git checkout")
    names = subprocess.check_output([program("git"), "ls-files", "-z"], cwd=ROOT, text=True).split("\0")
    found = [
        f"{name}: {match[0]}"
        for name in names
        if (ROOT / name).is_file()
        for match in re.finditer(UNWANTED[what].encode(), (ROOT / name).read_bytes())
    ]
    assert found == []
