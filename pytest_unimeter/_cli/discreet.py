"""The base of the commands that may be given a server's address, and with it a password."""

from collections import Counter

import click


class DiscreetCommand(click.Command):
    """Points out a repeated option, and never echoes a stray argument: it may hold a password."""

    allow_extra_args = True

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(given).items():
            if count > 1 and isinstance(option, click.Option):
                _point_out_repeat(option)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> object:
        if ctx.args:
            ctx.fail("There is an argument too many. Name an archive with --archive.")
        return super().invoke(ctx)


def _point_out_repeat(option: click.Option) -> None:
    """The last of several values counts. Say so, since it is often a slip."""
    if option.is_flag or option.multiple:
        return
    several = " To read several archives as one, sync them to a server."
    click.echo(
        f"unimeter: {option.opts[-1]} is given more than once, and only the last counts."
        f"{several if '--archive' in option.opts else ''}",
        err=True,
    )
