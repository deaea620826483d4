/* Go's runtime needs ProcessPrng, which Wine 8 lacks. This stands in for it in tests, and is never shipped. */
#include <windows.h>

BOOLEAN NTAPI SystemFunction036(PVOID buffer, ULONG length); /* RtlGenRandom, in advapi32 */

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE buffer, SIZE_T length)
{
	return length <= MAXDWORD && SystemFunction036(buffer, (ULONG)length);
}
