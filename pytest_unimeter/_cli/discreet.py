"""The base of the commands that may be given a server's address, and with it a password."""

from collections import Counter

import click

from pytest_unimeter._model.errors import ConfigError

_FOR_ARCHIVES = "To read several archives as one, sync them to a server."
_FOR_OTHERS = "Run the command once for each."


class DiscreetCommand(click.Command):
    """Refuses a repeated option, and never echoes a stray argument: it may hold a password."""

    allow_extra_args = True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            # click would take the last, and so drop a lot or a list without a word.
            takes_one = isinstance(option, click.Option) and not (option.is_flag or option.multiple)
            if takes_one and count > 1:
                remedy = _FOR_ARCHIVES if "--archive" in option.opts else _FOR_OTHERS
                raise ConfigError(f"{option.opts[-1]} is given more than once. {remedy}")
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        if ctx.args:
            ctx.fail("There is an argument too many. Name an archive with --archive.")
        return super().invoke(ctx)
