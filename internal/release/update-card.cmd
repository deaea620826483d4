@echo off
rem Updates the MiSTer card that this file is on. Copy it and downloader.exe to the card's root, and double-click it.
setlocal DisableDelayedExpansion
set result=1

rem Unlike cd, pushd also takes a card that is shared over the network.
pushd "%~dp0"
if errorlevel 1 goto wait
if not exist downloader.exe goto no_program

rem Started where it was unzipped, it must not fill that folder.
if "%~p0"=="\" goto update
if exist downloader.ini goto update
if exist menu.rbf goto update
echo This folder is not a MiSTer's card.
echo Copy downloader.exe and this file to the root of the card, and start it there.
goto leave

:no_program
echo downloader.exe is missing. Copy it to the root of the card, beside this file.
goto leave

:update
rem This lets a card without downloader.ini take the default settings.
set DEFAULT_BASE_PATH=.
.\downloader.exe %*
set result=%errorlevel%

:leave
popd
:wait
echo.
pause
exit /b %result%
